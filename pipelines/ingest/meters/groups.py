"""Event codes that mean something only within their group, as in PRIME and DLMS logs. They become `3:1`."""

from ...common.tabular import Field

GROUP = Field("event_group", "text", synonyms=("group", "group_id", "group_code", "et", "event_log", "log"))


def within_group(code: str) -> str:
    """SQL. A name needs no group, so only a number takes one."""
    is_number = f"regexp_full_match({code}, '\\d+|0[xX][\\da-fA-F]+')"
    return f"if(event_group is not null and {is_number}, plain_code(event_group) || ':' || plain_code({code}), {code})"
