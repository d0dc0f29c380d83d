"""The example with which each command's `--help` begins. A test parses every one."""

_FILES = "--telemetry power.csv --meter meter.csv --activations declared.csv"
_MARKET = "--prices prices.csv --net-positions positions.csv --capacities ntc.csv"

EXAMPLES = {
    "": f"check {_FILES} --out results",
    "demo": "demo --out demo",
    "live": "live --port 8080",
    "check": f"check {_FILES} --out results",
    "convert": "convert --meter portal-export.csv --out records",
    "broker": "broker --port 9092 --data data/broker",
    "topics": "topics create --broker 127.0.0.1:9092 --partitions 16",
    "worker": "worker --broker 127.0.0.1:9092 --data data/worker --port 6066",
    "serve": "serve --broker 127.0.0.1:9092 --data data/server --port 8080",
    "token": "token add --data data/server --role operator",
    "token add": "token add --data data/server --role operator --name wall",
    "token list": "token list --data data/server",
    "token revoke": "token revoke 3f9c01d2 --data data/server",
    "enrol": "enrol Alder --broker 127.0.0.1:9092 --user alder --grant",
    "publish": f"publish --broker 127.0.0.1:9092 {_FILES}",
    "simulate": "simulate --broker 127.0.0.1:9092 --points 100",
    "replay": "replay --broker 127.0.0.1:9092 --verify --out audit",
    "explain": "explain battery-1 2026-01-15T10:15:00Z --broker 127.0.0.1:9092",
    "settle": "settle --month 2026-01 --broker 127.0.0.1:9092 --out january",
    "verify-issue": "verify-issue issued/2026-01",
    "prequalify": "prequalify --log test.csv --market fcr --capacity-kw 1000 --out test",
    "reference-price": "reference-price --curve supply.csv --out reference",
    "mfrr": "mfrr energy --orders orders.csv --prices prices.csv --out week",
    "mfrr capacity": "mfrr capacity --obligations contracts.csv --bids bids.csv "
    "--prices prices.csv",
    "mfrr energy": "mfrr energy --orders orders.csv --prices prices.csv --out week",
    "mfrr bids": "mfrr bids --energy-bids bids.csv",
    "mfrr delivery": "mfrr delivery --orders orders.csv --telemetry power.csv",
    "crosszonal": "crosszonal backtest --prices prices.csv --out backtest",
    "crosszonal allocate": f"crosszonal allocate {_MARKET} --slopes slopes.csv --bids bids.csv "
    "--demand demand.csv --out auction",
    "crosszonal forecast": f"crosszonal forecast {_MARKET} --slopes slopes.csv --out forecast",
    "crosszonal slopes": "crosszonal slopes --generation generation.csv --prices prices.csv",
    "crosszonal calibrate": f"crosszonal calibrate {_MARKET} --out calibrated",
    "crosszonal backtest": "crosszonal backtest --prices prices.csv --out backtest",
}
