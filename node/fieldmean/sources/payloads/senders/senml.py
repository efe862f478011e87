"""SenML (RFC 8428): a list of records, where a base field holds until another replaces it."""

import contextlib
from decimal import Decimal

from fieldmean.sources.payloads.places import Json, is_number


def resolve(document: object) -> None:
    base: Json = {}
    for record in document if isinstance(document, list) else [document]:
        if not isinstance(record, dict):
            return
        base |= {key: record[key] for key in ("bn", "bu", "bv") if key in record}
        if "v" not in record:
            continue
        if is_number(record["v"]) and is_number(base.get("bv")):
            value, record["v"] = Decimal(record["v"]), None
            with contextlib.suppress(ArithmeticError):
                record["v"] = value + base["bv"]
        if "bu" in base:
            record.setdefault("u", base["bu"])
        if "bn" in base:
            record["bn"] = base["bn"]
        if isinstance(record.get("n"), str):
            record["senml_name"] = f"{base.get('bn', '')}{record['n']}"
