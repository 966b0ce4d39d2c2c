"""Writes the logs of evtx.bats: `evtx_cases.py CASE` makes log.evtx, and in ./wanted the lines that it holds."""
import datetime
import json
import random
import struct
import sys

import evtx
from evtx import ARRAY, Cdata, Character, Element, Entity, Instance, Instruction, Slot, Value

GUID = "00112233-4455-6677-8899-AABBCCDDEEFF"


def values():
    """Each is the text of one element."""
    cases = [
        (evtx.NULL, None, None), (evtx.STRING, "", None), (evtx.STRING, "a\0b", "a"), (evtx.STRING, "\0", None),
        (evtx.STRING, "\ud800é\udc00😀\ud83d", "é😀"), (evtx.STRING, '\1\b\f\n\r\t\x7f"\\/', '\1\b\f\n\r\t\x7f"\\/'),
        (evtx.ANSI, b"a\0\x80\x81\xe9\x9f", "a€\x81éŸ"),
        (evtx.BINARY, bytes(range(0xf5, 0xff)), "F5F6F7F8F9FAFBFCFDFE"),
        (evtx.BOOL, 0, False), (evtx.BOOL, 1, True), (evtx.BOOL, b"\1", True), (evtx.BOOL, -2, -2),
        (evtx.GUID, GUID, GUID), (evtx.SIZE, b"\xff\0\0\0", "0xff"), (evtx.HEX32, 0, "0x0"),
        (evtx.HEX64, 2**64 - 1, "0xffffffffffffffff"), (evtx.SID, "S-1-5", "S-1-5"),
        (evtx.SID, "S-1-281474976710655-0-4294967295", "S-1-281474976710655-0-4294967295"),
        (evtx.REAL32, 0.1, "0.1"), (evtx.REAL32, 1e13, "1e+13"), (evtx.REAL64, 1e15, "1000000000000000.0"),
        (evtx.REAL64, -0.0, "-0.0"), (evtx.REAL64, 1e-5, "0.00001"), (evtx.REAL64, 1.5e-7, "1.5e-7"),
        (evtx.REAL64, float("nan"), "NaN"), (evtx.REAL64, float("-inf"), "-inf"),
        (evtx.FILETIME, 2**64 - 1, "60056-05-28T05:36:10.955161Z"),
        (evtx.SYSTEMTIME, (2020, 1, 4, 2, 3, 4, 5, 678), "2020-01-02T03:04:05.678000Z"),
        (evtx.SYSTEMTIME, (0,) * 8, "1601-01-01T00:00:00.000000Z")]
    for bits, kind in zip((8, 16, 32, 64), range(evtx.INT8, evtx.UINT64, 2)):
        cases += [(kind, number, number) for number in (-2**(bits - 1), -1, 2**(bits - 1) - 1)]
        cases += [(kind + 1, 2**bits - 1, 2**bits - 1)]
    cases += [(evtx.UINT64, 10**power + step, 10**power + step) for power in range(20) for step in (-1, 0)]
    for year in (1601, 1700, 1970, 2000, 2023, 2024, 2100, 9998):
        for day in (0, 58, 59, 60, 364, 365):
            moment = datetime.datetime(year, 1, 1, 23, 59, 58, 765432) + datetime.timedelta(day)
            cases += [(evtx.FILETIME, evtx.filetime(f"{moment}Z") + 9, moment.isoformat() + "Z")]
    for length in range(20):
        cases += [(evtx.STRING, text, text) for end in "z\\é\u0141" for text in ["a" * length + end]]
    return [(Instance(Element("R", Slot(0)), [Value(kind, data)]), {"R": text}) for kind, data, text in cases]


def arrays():
    cases = [(evtx.STRING, ["a", "", "b"]), (evtx.ANSI, ["a", "é"]), (evtx.INT16, [1, -2]),
             (evtx.BOOL, [True, False]), (evtx.GUID, [GUID, GUID]), (evtx.SID, ["S-1-5-18", "S-1-5-21-7"]),
             (evtx.STRING, ["x"] * 9000)]
    template = Element("R", Element("EventData", Element("Data", Slot(0))))
    return [(Instance(template, [Value(ARRAY | kind, items)]), {"R": {"EventData": {"Data": {"#text": items}}}})
            for kind, items in cases]


def structure():
    def data(*content, **attributes):
        return Element("Data", *content, **attributes)

    text, null, pair, seven, inner, plain = map(Slot, range(6))
    given = [Value(evtx.STRING, "x"), Value(evtx.NULL, None), Value(ARRAY | evtx.UINT8, [1, 2]),
             Value(evtx.UINT8, 7), Value(evtx.XML, Instance(Element("In", text), [Value(evtx.STRING, "i")])),
             Value(evtx.XML, Element("Plain", "p", k="v"))]
    cases = [
        ([], None),
        ([Element("a", null, k=null), Element("b", Slot(30)), Element("a", "1"),
          Element("a", seven, k=seven, e="")],
         {"a": None, "b": None, "a_1": "1", "a_2": {"#attributes": {"k": 7}, "#text": 7}}),
        (["t", Element("a"), seven], {"#text": "t7", "a": None}),
        ([Entity("amp"), Entity("quot"), Entity("other"), Character(10), Cdata("<c>"), Instruction("t", "d")],
         '&"&other;\n<c>'),
        ([Element("a", pair, k=pair)],
         {key: {"#attributes": {"k": k}, "#text": t}
          for key, t, k in [("a", 1, 1), ("a_1", 1, 2), ("a_2", 2, 1), ("a_3", 2, 2)]}),
        ([inner, inner, plain], {"In": "i", "In_1": "i", "Plain": {"#attributes": {"k": "v"}, "#text": "p"}}),
        ([Element("EventData", data(null, Name="n"), data(seven, Name=text), data(inner, Name="m"), Element("B"))],
         {"EventData": {"n": "", "x": 7, "m": {"In": "i"}, "B": None}}),
        ([Element("UserData", data(text), Element("B"), data(), data(pair))],
         {"UserData": {"Data": {"#text": ["x", "", 1, 2]}, "B": None}}),
        ([Element("EventData", data(null))], {"EventData": {"Data": {"#text": ""}}}),
        ([data("1", Name="n"), Element('q"\\\n', "2")], {"Data": {"#attributes": {"Name": "n"}, "#text": "1"},
                                                         'q"\\\n': "2"})]
    return [(Instance(Element("R", *content), given), {"R": wanted}) for content, wanted in cases]


def forwarded():
    return [(Element("Event", Element("EventID", str(number)),
                     Element("EventData", Element("Data", text, Name=name))),
             {"Event": {"EventID": str(number), "EventData": {name: text}}})
            for number, (name, text) in enumerate([("a", "b"), ("c", "d"), ("a", ""), ("a", "é")])]


def events(count):
    """They have many shapes, and about a hundred fill a chunk."""
    draw = random.Random(1)
    for number in range(1, int(count) + 1):
        data = {f"F{draw.randrange(4)}": draw.choice(["", number, "C:\\é" * draw.randrange(99)]) for _ in range(3)}
        system = {"Provider": {"#attributes": {"Name": "P"}}, "EventID": 4, "Level": 4,
                  "TimeCreated": {"#attributes": {"SystemTime": "2024-01-01T00:00:00.000000Z"}},
                  "EventRecordID": number, "Channel": "C", "Computer": "host", "Security": None}
        yield (evtx.event(4, data, provider="P", channel="C", record_id=number),
               {"Event": {"#attributes": {"xmlns": evtx.NAMESPACE}, "System": system, "EventData": data}})


def nested(depth):
    return Element("a", nested(depth - 1)) if depth else "x"


def multiplied(depth, copies, innermost):
    inner = Value(evtx.XML, multiplied(depth - 1, copies, innermost)) if depth else innermost
    return Instance(Element("a", *[Slot(0)] * copies), [inner])


def hostile(name):
    """Sound events come before and after."""
    text = Value(evtx.STRING, "x" * 20000)
    records = {
        "elements": lambda: [nested(65)],
        "fragments": lambda: [multiplied(64, 1, text)],
        "doubling": lambda: [multiplied(40, 2, text)],
        "value": lambda: [multiplied(0, 300, text)],
        "name": lambda: [Element("a", *[Element("n" * 9000)] * 3000)],
        "arrays": lambda: [Instance(Element("a", Element("b", *[Slot(0)] * 20)),
                                    [Value(ARRAY | evtx.INT8, bytes(99))])],
        "reals": lambda: [multiplied(1, 99, Value(ARRAY | evtx.REAL64, [0.1 + 0.2] * 99))],
        "chunk": lambda: [multiplied(40, 2, Value(evtx.NULL, None))] * 40,
        "type": lambda: [multiplied(0, 1, Value(0x16, b"ab"))],
        "size": lambda: [multiplied(0, 1, Value(evtx.SID, b"\1\x09" + bytes(10)))],
    }[name]()
    before, after = events(2)
    return [before, *((record, None) for record in records), (after[0], None if name == "chunk" else after[1])]


def large():
    wanted = {"a": "x" * 20000 * 150}
    return [(multiplied(0, 150, Value(evtx.STRING, "x" * 20000)), wanted)] * 7


def partial():
    return [(Element("EventData", Element("Data", "named", Name="n"), Element("Data", "unnamed")),
             {"EventData": {"n": "named"}})]


def main(case, *arguments):
    pairs = list(globals()[case](*arguments))
    log, starts = evtx.build(record for record, _ in pairs)
    with open("log.evtx", "wb") as file:
        file.write(log)
    with open("wanted", "w", encoding="utf-8") as file:
        file.writelines(json.dumps(wanted, ensure_ascii=False, separators=(",", ":")) + "\n"
                        for _, wanted in pairs if wanted)
    with open("starts", "w") as file:
        file.writelines(f"{start} {struct.unpack_from('<I', log, start + 4)[0]}\n" for start in starts)


if __name__ == "__main__":
    main(*sys.argv[1:])
