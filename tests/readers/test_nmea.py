"""A good fix is never lost, and a void one never used."""

from datetime import UTC, datetime
from functools import reduce

import pytest
from hypothesis import given
from hypothesis import strategies as st

from surfimp.readers.formats.tracks import read_track

# Across midnight.
START = datetime(2025, 2, 11, 23, 59, 57, tzinfo=UTC).timestamp()
QUALITIES = {"A": 1, "D": 2, "R": 4, "S": 8, "M": 7, "N": 0}


def sentences(second, mode, talker, version, kinds):
    when, place = datetime.fromtimestamp(START + second, UTC), f"61{second:02d}.0000,N,02600.0000,W"
    ending = {2.3: f",{mode}", 4.1: f",{mode},V"}[version]
    bodies = {
        "RMC": f"{when:%H%M%S}.00,{'V' if mode == 'N' else 'A'},{place},7.2,0.0,{when:%d%m%y},,{ending}",
        "GGA": f"{when:%H%M%S}.00,{place},{QUALITIES[mode]},11,0.8,81.0,M,18.0,M,,",
    }
    texts = [f"{talker}{kind},{bodies[kind]}" for kind in kinds]
    return [f"${text}*{reduce(int.__xor__, text.encode()):02X}" for text in texts]


@given(
    st.lists(
        st.tuples(st.sampled_from([*QUALITIES]), st.sampled_from([("RMC",), ("GGA", "RMC"), ("GGA",)])), max_size=8
    ),
    st.sampled_from(["GP", "GN", "IN", "BD", "II"]),
    st.sampled_from([2.3, 4.1]),
    st.sampled_from(["utf-8", "utf-16", "utf-16-be"]),
    st.one_of(st.just(b""), st.binary(max_size=12).map(lambda payload: b"\xb5b" + payload)),
)
def test_any_log(tmp_path_factory, fixes, talker, version, encoding, frame):
    fixes, path = [*fixes, ("A", ("RMC",))], tmp_path_factory.mktemp("log") / "walk.txt"
    lines = []
    for second, (mode, kinds) in enumerate(fixes):
        lines += sentences(second, mode, talker, version, kinds)
    path.write_bytes(b"".join(frame + f"{line}\r\n".encode(encoding) for line in lines))
    track, good = read_track(path), [second for second, (mode, _) in enumerate(fixes) if mode in "ADR"]
    assert track.tracks[0][:, :3].tolist() == [
        pytest.approx([START + second, 61 + second / 60, -26], abs=1e-6) for second in good
    ]
    assert track.remark.startswith(f"{len(fixes) - len(good)} of its {len(fixes)} ") == (len(good) < len(fixes))
