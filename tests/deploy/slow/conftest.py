from tests.support.acls import acl_tool, guarded  # noqa: F401
