"""Every setting, in groups. Flags, variables, the TOML file and `--help` all derive from these."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

SECRET = {"secret": True}

Correction = Literal["observed", "held", "declared", "delivered"]
AfrrProfile = Literal["band", "german_channel"]


class Rules(Struct, frozen=True):
    """Everything that a result depends on, besides the input and the time."""

    rulebook: Annotated[
        Literal[1, 2] | None,
        Meta(description="which rulings apply (default: 2; on topics, the one already in use)"),
    ] = None
    rulebook_2_from: Annotated[
        str | None,
        Meta(description="the first period, or local day, of rulebook 2; rulebook 1 holds before"),
    ] = None
    min_samples: Annotated[
        int, Meta(ge=1, le=90, description="known 10-second slots that make a period complete")
    ] = 90
    tolerance_floor_wh: Annotated[
        int, Meta(ge=0, le=10**9, description="a deviation, in Wh, that always passes the 3% check")
    ] = 0
    late_telemetry: Annotated[
        Literal["flag", "refuse"], Meta(description="what to do with telemetry past its deadline")
    ] = "flag"
    baseline_correction: Annotated[
        Correction | None,
        Meta(
            description="what is taken out of an activated period to make the next baseline "
            "(default: observed; under rulebook 1, declared)"
        ),
    ] = None
    accuracy_weight: Annotated[
        Literal["sum", "max"],
        Meta(description="how a period's baseline and volume make its weight in the month"),
    ] = "sum"
    suspension_months: Annotated[
        int, Meta(ge=1, le=12, description="failed months, of the last twelve, that suspend")
    ] = 4
    afrr_profile: Annotated[
        AfrrProfile, Meta(description="what an aFRR response is compared with")
    ] = "band"
    reserve_tolerances: Annotated[
        str, Meta(description="other tolerances for reserves, such as insensitivity_mhz=20")
    ] = ""
    slot_days: Annotated[
        int, Meta(ge=1, le=10_000, description="days to keep a period's slots after its last write")
    ] = 3
    total_days: Annotated[
        int,
        Meta(ge=3, le=10_000, description="days to keep a period's totals after its last write"),
    ] = 100

    @property
    def deciding(self) -> dict[str, int | str]:
        """The settings that published results rest on. One that is not set is empty."""
        others = ("late_telemetry", "slot_days", "total_days")
        values = {
            name: getattr(self, name) for name in self.__struct_fields__ if name not in others
        }
        return {name: "" if value is None else value for name, value in values.items()}


class Money(Struct, frozen=True):
    """What a statement depends on, besides the rules."""

    socialise_purchases: Annotated[
        bool, Meta(description="socialise day-ahead purchases below the buy reference price")
    ] = False
    buy_reference: Annotated[
        float, Meta(ge=-1e6, le=1e6, description="the buy reference price, in EUR/MWh")
    ] = 0.0
    storage_tariff: Annotated[
        tuple[str, ...], Meta(description="the storage fee from a date on, in EUR/MWh; repeatable")
    ] = ("2026-01-01=3.73",)


class FileOptions(Struct, frozen=True):
    """What a file does not say itself."""

    point: Annotated[str | None, Meta(description="the metering point")] = None
    column: Annotated[
        tuple[str, ...], Meta(description="the heading, or number, of a field's column")
    ] = ()
    fill: Annotated[tuple[str, ...], Meta(description="a value for a field that is absent")] = ()
    where: Annotated[
        tuple[str, ...], Meta(description="read only the rows that have this value in this column")
    ] = ()
    combine: Annotated[
        Literal["sum", "last"] | None,
        Meta(description="add up a point's several series, or take them as one and keep the last"),
    ] = None
    missing: Annotated[
        tuple[str, ...], Meta(description="a value that means no measurement, such as -999")
    ] = ()
    labels: Annotated[
        Literal["start", "end"] | None,
        Meta(description="whether a row's time is the start or the end of what it covers"),
    ] = None
    hold_seconds: Annotated[
        Annotated[int, Meta(ge=10, le=31 * 86_400)] | None,
        Meta(description="how long a value holds, in a series that is logged only on change"),
    ] = None
    column_per_point: Annotated[
        bool, Meta(description="each column of telemetry, but the time, is a point")
    ] = False
    sheet: Annotated[str | None, Meta(description="the one sheet to read")] = None
    timezone: Annotated[
        str | None, Meta(description="the clock of times with no offset (default: Europe/Tallinn)")
    ] = None
    date_order: Annotated[
        Literal["day-first", "month-first"] | None, Meta(description="how to read 01/02/2026")
    ] = None
    decimal_mark: Annotated[
        Literal["point", "comma"] | None, Meta(description="how to read 1,234 and 1.234")
    ] = None
    encoding: Annotated[str | None, Meta(description="a code page, such as cp1257")] = None
    power_unit: Annotated[
        Literal["W", "kW", "MW"] | None, Meta(description="the unit of power")
    ] = None
    energy_unit: Annotated[
        Literal["Wh", "kWh", "MWh"] | None, Meta(description="the unit of energy")
    ] = None
    positive: Annotated[
        Literal["import", "export"], Meta(description="the flow that positive power stands for")
    ] = "import"
    meter_values: Annotated[
        Literal["interval", "register", "mean-power"] | None,
        Meta(description="a meter's values: each row's energy, a running total, or mean power"),
    ] = None
    minutes: Annotated[
        Literal[15, 60] | None, Meta(description="the time that a reading or a price covers")
    ] = None
    hourly_readings: Annotated[
        Literal["refuse", "spread"],
        Meta(description="refuse them, or split each into four equal, estimated readings"),
    ] = "refuse"
    zone: Annotated[
        str | None, Meta(description="the bidding zone whose prices to read (default: EE)")
    ] = None
    auction: Annotated[
        int, Meta(ge=1, description="which of a zone's day-ahead auctions to read")
    ] = 1
    order_shape: Annotated[
        Literal["block", "ramp"],
        Meta(description="the shape of scheduled mFRR orders that state none"),
    ] = "block"
    up_is: Annotated[
        Literal["in", "out"] | None,
        Meta(description="Estfeed's direction for an aggregator's up-regulation"),
    ] = None
    aggregation_points: Annotated[
        str | None, Meta(description="table of Estfeed aggregation points and their parents")
    ] = None


class Connection(Struct, frozen=True):
    """How to reach Kafka."""

    broker: Annotated[
        str,
        Meta(
            pattern=r"^[^\s,/]+:\d{1,5}(,[^\s,/]+:\d{1,5})*$",
            title="HOST:PORT",
            description="the Kafka broker, or several with commas between them",
        ),
    ] = "127.0.0.1:9092"
    prefix: Annotated[
        str,
        Meta(
            pattern=r"^[A-Za-z0-9_][A-Za-z0-9._-]{0,199}$",
            title="letters, digits, dots, hyphens and underscores",
            description="what the topics' names start with; also the consumer group",
        ),
    ] = "flexmon"
    tls: Annotated[bool, Meta(description="connect over TLS; implied by any tls file")] = False
    tls_ca: Annotated[
        str | None, Meta(description="PEM file of authorities to trust, in place of the system's")
    ] = None
    tls_cert: Annotated[str | None, Meta(description="PEM file of the client's certificate")] = None
    tls_key: Annotated[str | None, Meta(description="PEM file of the client's key")] = None
    sasl_mechanism: Annotated[
        Literal["SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN", "OAUTHBEARER"],
        Meta(description="how to log in"),
    ] = "SCRAM-SHA-512"
    sasl_username: Annotated[str | None, Meta(description="log in as this user")] = None
    # Never a flag: any user of a machine can read its command lines.
    sasl_password: Annotated[str | None, Meta(description="the user's password", extra=SECRET)] = (
        None
    )
    sasl_password_file: Annotated[
        str | None, Meta(description="a file that holds the password; or set FLEXMON_SASL_PASSWORD")
    ] = None
    sasl_token_file: Annotated[
        str | None, Meta(description="for OAUTHBEARER: a file that holds a current token")
    ] = None
    sasl_token_url: Annotated[
        Annotated[str, Meta(pattern=r"^https?://\S+$", title="URL")] | None,
        Meta(description="for OAUTHBEARER: where the user and password buy a token"),
    ] = None
    sasl_token_scope: Annotated[
        str | None, Meta(description="the scope to ask that server for")
    ] = None

    def __repr__(self) -> str:
        return f"Connection({self.broker}, {self.prefix})"


class NewTopics(Struct, frozen=True):
    """How missing topics are created. Existing topics are never changed."""

    partitions: Annotated[
        Annotated[int, Meta(ge=1, le=1024)] | None,
        Meta(description="partitions of each topic (default: as the existing topics, else 8)"),
    ] = None
    replication: Annotated[
        Annotated[int, Meta(ge=1, le=16)] | None,
        Meta(description="copies of each partition (default: 3, or as many as there can be)"),
    ] = None
    retention_days: Annotated[
        Annotated[int, Meta(ge=1, le=100_000)] | None,
        Meta(description="days to keep inputs and outputs (default: for ever)"),
    ] = None


class Quota(Struct, frozen=True):
    """How much one sender may bring through a door."""

    quota_mb_s: Annotated[
        float, Meta(ge=0.001, le=1e6, description="megabytes a second for each sender at a door")
    ] = 5.0


class Worker(Struct, frozen=True):
    """One worker."""

    data: Annotated[str, Meta(min_length=1, description="directory for the local state")] = (
        "data/worker"
    )
    port: Annotated[
        int, Meta(ge=1, le=65535, description="port of /metrics, /healthz and /readyz")
    ] = 6066
    bind: Annotated[str, Meta(min_length=1, description="address that the port listens on")] = (
        "127.0.0.1"
    )
    processes: Annotated[
        int, Meta(ge=1, le=256, description="processes that share the work, behind the one port")
    ] = 1
    memory_mb: Annotated[
        int, Meta(ge=400, le=1_000_000, description="megabytes of memory for each process")
    ] = 1000
    checkpoint_seconds: Annotated[
        float, Meta(ge=0.05, le=600, description="time between checkpoints")
    ] = 2.0
    tick_seconds: Annotated[
        float, Meta(ge=0.1, le=600, description="time between the ticks that let deadlines pass")
    ] = 5.0
    session_seconds: Annotated[
        float, Meta(ge=1, le=600, description="silence after which a worker's partitions move on")
    ] = 10.0
    delivery_seconds: Annotated[
        float, Meta(ge=1, le=600, description="how long a write may take before it is given up")
    ] = 60.0
    transactions: Annotated[
        bool,
        Meta(description="fence former owners and demand the broker's time; off only for a trial"),
    ] = True
    accept_new_rules: Annotated[
        bool, Meta(description="go on although a setting that results rest on has changed")
    ] = False
    accept_lost_input: Annotated[
        bool, Meta(description="go on although retention removed input that was never read")
    ] = False


class Server(Struct, frozen=True):
    """One server process."""

    data: Annotated[
        str, Meta(min_length=1, description="directory for the tokens and the embedded database")
    ] = "data/server"
    database: Annotated[
        str | None,
        Meta(description="PostgreSQL's URL, in place of the embedded database; see PGPASSWORD"),
    ] = None
    port: Annotated[int, Meta(ge=1, le=65535, description="port of the console and the API")] = 8080
    bind: Annotated[str, Meta(min_length=1, description="address that the port listens on")] = (
        "127.0.0.1"
    )
    https_cert: Annotated[
        str | None, Meta(description="PEM file of the certificate chain, to serve HTTPS")
    ] = None
    https_key: Annotated[str | None, Meta(description="PEM file of that certificate's key")] = None
    keep_days: Annotated[
        int, Meta(ge=1, le=100_000, description="days to keep an event after it was published")
    ] = 100
    statements: Annotated[
        str | None, Meta(description="directory that holds the folders of `settle --issue`")
    ] = None

    def __repr__(self) -> str:
        return f"Server({self.bind}:{self.port})"


class Download(Struct, frozen=True):
    """Where the local broker comes from."""

    cache: Annotated[
        str | None, Meta(description="directory that keeps Kafka (default: ~/.cache/flexmon)")
    ] = None
    maven_repository: Annotated[
        str | None, Meta(description="URL of a Maven mirror (default: Maven Central)")
    ] = None


class LocalBroker(Struct, frozen=True):
    """The local broker."""

    data: Annotated[str, Meta(min_length=1, description="directory for the topics")] = "data/broker"
    port: Annotated[int, Meta(ge=1, le=65535, description="port to listen on, on loopback")] = 9092


GROUPS = (
    Rules,
    Money,
    FileOptions,
    Connection,
    NewTopics,
    Quota,
    Worker,
    Server,
    Download,
    LocalBroker,
)
