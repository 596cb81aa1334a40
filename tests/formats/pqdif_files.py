"""Make and take apart PQDIF files, with no help from pqiflow."""

import struct
import zlib
from datetime import datetime, timedelta
from uuid import UUID

import numpy as np

# Tags and identifiers go by their first eight digits here, as those differ among all of them.
FAMILIES = {
    "897386": "f1c3-11cf-9d89-0080c72e70a3",
    "b48d85": "f5f5-11cf-9d89-0080c72e70a3",
    "c690e8": "f755-11cf-9d89-0080c72e70a3",
    "3d786f": "f76e-11cf-9d89-0080c72e70a3",
    "62f281": "f9c4-11cf-9d89-0080c72e70a3",
    "67f6af": "f753-11cf-9d89-0080c72e70a3",
    "e6b517": "f747-11cf-9d89-0080c72e70a3",
    "a6b31a": "b451-11d1-ae17-0060083a2628",
    "0fa118": "cb4a-11d2-b30b-fe25cb9a1760",
    "4a1114": "e49f-11cf-9900-505144494600",
    "07ef68": "9ff5-11d2-b30b-006008b37183",
    "515bf3": "71ca-11d4-a4b3-444553540000",
    "53be6b": "0789-455b-9a95-da128683dda7",
    "5e51e0": "9c95-4c5e-878f-7ca87c0d2a0e",
    "6acec1": "43b1-4336-af8f-1dd289e4e168",
    "9f256e": "803b-11d3-b92f-0050da2b1f4d",
    "f90de2": "e67b-4cf1-a295-b021a2d46767",
}
TAGS = {
    "Container": "89738606", "VersionInfo": "89738607", "FileName": "89738608",
    "Creation": "89738609", "Style": "8973861b", "Algorithm": "8973861c", "Comments": "89738611",
    "Application": "89738623", "DataSource": "89738619", "DataSourceTypeID": "b48d8581",
    "NameDS": "b48d8587", "UTCtoLST": "6acec12e", "ChannelDefns": "b48d858d",
    "OneChannelDefn": "b48d858e", "ChannelName": "b48d8590", "PhaseID": "b48d8591",
    "QuantityTypeID": "b48d8592", "QuantityMeasuredID": "c690e872", "SeriesDefns": "b48d8598",
    "OneSeriesDefn": "b48d859a", "ValueTypeID": "b48d859c", "QuantityUnitsID": "b48d859b",
    "QuantityCharacteristicID": "3d786f9e", "StorageMethodID": "b48d85a1",
    "MonitorSettings": "b48d858c", "Effective": "62f28183", "TimeInstalled": "3d786f85",
    "UseCalibration": "62f28180", "UseTransducer": "62f28181", "NominalFrequency": "0fa118c3",
    "Connection": "9f256ee0", "ChannelSettingsArray": "62f28182", "OneChannelSetting": "3d786f9a",
    "ChannelDefnIdx": "b48d858f", "SystemSide": "62f2818a", "MonitorSide": "62f2818b",
    "Observation": "8973861a", "ObservationName": "3d786f8a", "TimeCreate": "3d786f8b",
    "TimeStart": "3d786f8c", "TriggerMethodID": "3d786f8d", "ChannelInstances": "3d786f91",
    "OneChannelInst": "3d786f92", "ChannelGroupID": "f90de218", "SeriesInstances": "3d786f93",
    "OneSeriesInstance": "3d786f94", "Scale": "3d786f96", "Offset": "3d786f97",
    "Values": "3d786f99", "ShareChannel": "8973861f", "ShareSeries": "89738620",
}  # fmt: skip
REQUIRED = {
    "Container": "VersionInfo FileName Creation",
    "DataSource": "DataSourceTypeID NameDS ChannelDefns",
    "ChannelDefns": "OneChannelDefn",
    "OneChannelDefn": "PhaseID QuantityTypeID QuantityMeasuredID SeriesDefns",
    "SeriesDefns": "OneSeriesDefn",
    "OneSeriesDefn": "ValueTypeID QuantityUnitsID QuantityCharacteristicID StorageMethodID",
    "MonitorSettings": "Effective TimeInstalled UseCalibration UseTransducer ChannelSettingsArray",
    "ChannelSettingsArray": "OneChannelSetting",
    "OneChannelSetting": "ChannelDefnIdx",
    "Observation": "ObservationName TimeCreate TimeStart TriggerMethodID ChannelInstances",
    "ChannelInstances": "OneChannelInst",
    "OneChannelInst": "ChannelDefnIdx SeriesInstances",
    "SeriesInstances": "OneSeriesInstance",
}
TYPES = {3: "<u4", 10: "S1", 21: "<i2", 32: "<u4", 40: "<f4", 41: "<f8", 50: "<u4,<f8", 60: "V16"}
DAY_ZERO = datetime(1899, 12, 30)
START = datetime(2024, 3, 25, 14, 5, 6)
WAVEFORM, VALUE_LOG, TIME, VAL = "67f6af80", "67f6af82", "c690e862", "67f6af97"


def guid(name):
    first = TAGS.get(name, name)
    return UUID(f"{first}-{FAMILIES[first[:6]]}")


def body_of(pairs, at=0):
    """Return a collection that starts at the offset `at`. Nothing in it is embedded."""
    entries, items = struct.pack("<i", len(pairs)), b""
    for name, value in pairs:
        offset = at + 4 + 28 * len(pairs) + len(items)
        if isinstance(value, list):
            kind, code, item = 1, 0, body_of(value, offset)
        elif isinstance(value, UUID):
            kind, code, item = 2, 60, value.bytes_le
        elif isinstance(value, datetime):
            day, second = divmod((value - DAY_ZERO).total_seconds(), 86400)
            kind, code, item = 2, 50, struct.pack("<Id", int(day), second)
        elif isinstance(value, int | float):
            code = 32 if isinstance(value, int) else 41
            kind, item = 2, np.array(value, TYPES[code]).tobytes()
        else:
            array = np.frombuffer(value.encode() + b"\0", "S1") if isinstance(value, str) else value
            code = next(code for code, name in TYPES.items() if np.dtype(name) == array.dtype)
            kind, item = 3, struct.pack("<i", len(array)) + array.tobytes()
        entries += guid(name).bytes_le + struct.pack("<BBxxii", kind, code, offset, len(item))
        items += item
    return entries + items


def write_records(path, records, *, compressed=True):
    """Write (tag, pairs or a ready body) after a container."""
    container = [("Style", 2), ("Algorithm", 1)] if compressed else []
    whole = b""
    for number, (name, pairs) in enumerate([("Container", container), *records]):
        body = pairs if isinstance(pairs, bytes) else body_of(pairs)
        body = zlib.compress(body, 1) if compressed and number else body
        following = len(whole) + 64 + len(body) if number < len(records) else 0
        sizes = struct.pack("<IIII16x", 64, len(body), following, zlib.adler32(body))
        whole += guid("4a111440").bytes_le + guid(name).bytes_le + sizes + body
    path.write_bytes(whole)
    return path


def data_source(*, time_method=4, time_unit=2, value_method=1, kind=WAVEFORM, more=()):
    """Three voltages and three currents, whose names mislead."""

    def series(value_type, unit, method):
        pairs = [("ValueTypeID", guid(value_type)), ("QuantityUnitsID", unit)]
        return "OneSeriesDefn", [*pairs, ("StorageMethodID", method)]

    channels = [
        [
            ("ChannelName", f"Current {k} Freq"),
            ("PhaseID", 1 + k % 3),
            ("QuantityTypeID", guid(kind)),
            ("QuantityMeasuredID", 1 + k // 3),
            (
                "SeriesDefns",
                [series(TIME, time_unit, time_method), series(VAL, 6 + k // 3, value_method)],
            ),
        ]
        for k in range(6)
    ]
    return "DataSource", [("ChannelDefns", [("OneChannelDefn", c) for c in channels]), *more]


def observation(channels, start=START):
    """`channels` are (definition, the pairs of its times, the pairs of its values)."""
    instances = [
        [("ChannelDefnIdx", k), ("SeriesInstances", [("OneSeriesInstance", s) for s in series])]
        for k, *series in channels
    ]
    listed = ("ChannelInstances", [("OneChannelInst", own) for own in instances])
    return "Observation", [("ObservationName", "Dip"), ("TimeStart", start), listed]


def evenly(data, fs):
    times = [("Values", np.array([1, data.shape[1], 1 / fs], "<f4"))]
    return [(k, times, [("Values", row.astype("<f4"))]) for k, row in enumerate(data)]


def write_pqdif(path, data, fs, **options):
    return write_records(path, [data_source(), observation(evenly(data, fs))], **options)


def parse(path):
    """Return the records as (tag, collection), and check what the standard requires of them."""
    whole, at, records = path.read_bytes(), 0, []
    while at or not records:
        signature, tag, header, size, following, checksum = struct.unpack_from(
            "<16s16s4I", whole, at
        )
        body = whole[at + header : at + header + size]
        assert (signature, checksum) == (guid("4a111440").bytes_le, zlib.adler32(body))
        name = name_of(tag)
        records.append((name, collection(name, zlib.decompress(body) if records else body, 0)))
        at = following
    assert [name for name, _ in records[:3]] == ["Container", "DataSource", "MonitorSettings"]
    return records


def name_of(raw):
    first = str(found := UUID(bytes_le=bytes(raw)))[:8]
    assert guid(first) == found
    return next((name for name, digits in TAGS.items() if digits == first), first)


def collection(own_name, body, at):
    """Return a dict of the elements or, if they are the items of a list, that list."""
    pairs = []
    for entry in range(at + 4, at + 4 + 28 * struct.unpack_from("<i", body, at)[0], 28):
        tag, kind, code, embedded, offset, size = struct.unpack_from("<16sBB?xii", body, entry)
        assert embedded or offset % 4 == size % 4 == 0
        if kind == 1:
            value = collection(name_of(tag), body, offset)
        elif kind == 3:
            value = np.frombuffer(
                body, TYPES[code], *struct.unpack_from("<i", body, offset), offset + 4
            )
            value = value.tobytes().decode()[:-1] if code == 10 else value
        else:
            value = np.frombuffer(body, TYPES[code], 1, entry + 20 if embedded else offset)[
                0
            ].item()
            value = (
                name_of(value)
                if code == 60
                else DAY_ZERO + timedelta(*value)
                if code == 50
                else value
            )
        pairs.append((name_of(tag), value))
    names = {name for name, _ in pairs}
    assert names >= set(REQUIRED.get(own_name, "").split()), own_name
    if own_name == "OneSeriesInstance":
        assert "Values" in names or names >= {"ShareChannel", "ShareSeries"}
    return [value for _, value in pairs] if pairs[0][0].startswith("One") else dict(pairs)


def trends(path):
    """Return, by (name, order), each channel's definition, clock times and values."""
    found = {}
    for name, record in parse(path):
        if name == "DataSource":
            defined = record["ChannelDefns"]
        for channel in (channels := record.get("ChannelInstances", [])):
            definition, (times, values) = (
                defined[channel["ChannelDefnIdx"]],
                channel["SeriesInstances"],
            )
            if "Values" not in times:
                times = channels[times["ShareChannel"]]["SeriesInstances"][times["ShareSeries"]]
            key = definition["ChannelName"], channel.get("ChannelGroupID")
            _, clock, known = found.setdefault(key, (definition, [], []))
            clock += [record["TimeStart"] + timedelta(seconds=s) for s in times["Values"]]
            known += values["Values"].tolist()
    return found
