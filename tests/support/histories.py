def assert_revisions_grow(events):
    """Also: one event id never stands for two contents."""
    last, contents = {}, {}
    for key, event in events:
        assert event["revision"] > last.get(key, 0), key
        last[key] = event["revision"]
        content = event | {"revision": None}
        assert contents.setdefault(event["event_id"], content) == content, key
