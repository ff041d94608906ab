"""Names of features, and the names by which special fields are known."""

import re
from collections.abc import Iterable, Mapping

MAX_NAME = 1024
"""Characters in the name of an entity or a feature."""

# Each list is in order of preference, and is compared after `plain`.
SHORT_TIME_NAMES = ("ds", "dt", "t")
TIME_NAMES = (
    *("timestamp", "time", "datetime", "ts", "eventtime", "timeutc", "timestamputc", "utc"),
    *("timestampms", "timems", "unixtime", "epoch", "createdat", "collectedat", "recordedat"),
    *("timegenerated", "date", *SHORT_TIME_NAMES),
)
SURE_ENTITY_NAMES = ("entity", "entityid", "host", "hostname", "hostid", "serverid", "machineid")
ENTITY_NAMES = (*SURE_ENTITY_NAMES, "instance", "server", "servername", "machine", "node")
"""The last five may also name a metric, so they name the entity only if they hold text."""
METRIC_NAMES = ("metric", "metricname", "name", "feature", "variable", "series", "field")
VALUE_NAMES = ("value", "metricvalue", "val")
_IDENTIFIER = re.compile(
    r"(?i:(^|[\W_])(p?id|index|idx|no|nr|number))$|[a-z](Id|ID|Index|No)$"
    r"|^(?i:cpu|core|gpu|disk|device|dev|port|socket|node|shard|partition|slot|channel|sensor|unit"
    r"|worker|rank|interface|zone|rack|itemid|replica|instance|server|machine|vlan|queue|code|status)$"
)
_LABEL = re.compile(r"\s*([^=,]+)=(.*?)(?:,(?=\s*[\w./-]+=)|$)", re.DOTALL)
_ABOUT_TIME = re.compile(
    r"^(clock|when|moment)$|stamp|epoch|unix|_(at|ts)$|^time_?(s|sec|secs|us|ns)$"
    r"|^(sample|record|log|measurement|collection)_?time$",
    re.IGNORECASE,
)


def plain(name: str) -> str:
    """Reduce a name to its letters and digits, without a trailing remark.

    >>> plain("@timestamp"), plain("Date/Time (UTC)"), plain("host.name")
    ('timestamp', 'datetime', 'hostname')
    """
    return re.sub(r"(?<=\w) ?[(\[][\w +:-]*[)\]]$|[\W_]", "", name.casefold())


def find(names: Iterable[str], wanted: Iterable[str]) -> str | None:
    """Return the name that is the best of `wanted`, however it is spelled."""
    spelled = {plain(name): name for name in reversed(list(names))}
    return next((spelled[word] for word in wanted if word in spelled), None)


def find_exactly(names: Iterable[str], wanted: str) -> str | None:
    """Return the name that a setting means: the same, or else the same but for its case."""
    alike = [name for name in names if name.casefold() == wanted.casefold()]
    return wanted if wanted in alike else next(iter(alike), None)


def label_suffix(labels: Mapping[str, object]) -> str:
    """Write the labels that tell one series of a metric from another.

    >>> "disk.used" + label_suffix({"path": "/", "device": "sda"})
    'disk.used{device=sda,path=/}'
    """
    pairs = ",".join([f"{key}={labels[key]}" for key in sorted(labels)])
    return f"{{{pairs}}}" if pairs else ""


def split(name: str) -> tuple[str, dict[str, str]]:
    """Return a feature's metric and its labels, which may be quoted as in an exported table.

    >>> split("used{path=/a,b,pod=x}"), split('up{job="a", pod="b"}')
    (('used', {'path': '/a,b', 'pod': 'x'}), ('up', {'job': 'a', 'pod': 'b'}))
    """
    metric, _, rest = name.partition("{")
    pairs = _LABEL.findall(rest[:-1]) if rest.endswith("}") else ()
    return (metric, {key: value.strip('"') for key, value in pairs}) if pairs else (name, {})


def with_label(name: str, key: str, value: object) -> str:
    """Add one more label to a name.

    >>> with_label("used", "pod", "a"), with_label("used{path=/}", "pod", "a")
    ('used{pod=a}', 'used{path=/,pod=a}')
    """
    return f"{name[:-1]},{key}={value}}}" if name.endswith("}") else f"{name}{{{key}={value}}}"


def is_identifier(name: str) -> bool:
    """Whether whole numbers under this name may well number things, and not measure them.

    >>> [is_identifier(each) for each in ("CPU", "sensor_id", "ifIndex", "valid", "cpu_used")]
    [True, True, True, False, False]
    """
    return _IDENTIFIER.search(name) is not None


def is_about_time(name: str) -> bool:
    """Whether a number of the right size under this name is a moment.

    >>> [is_about_time(each) for each in ("clock", "sampled_at", "Timestamp_s", "cpu_time")]
    [True, True, True, False]
    """
    return _ABOUT_TIME.search(name) is not None
