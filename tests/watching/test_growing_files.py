"""What is read of files that are still being written."""

import numpy as np
import pytest
from helpers import write_campaign

from surfimp.campaign.file_specs import TrackSpec
from surfimp.errors import InputError
from surfimp.readers.campaign_file import load_campaign
from surfimp.readers.formats.tracks import read_track
from surfimp.readers.survey.field_data import read_field_data
from surfimp.watching import growing_track
from surfimp.watching.inputs import AwaitedCampaign, snapshot_of, whole_rows

HEADER = "path,frequency_khz,distance_m,field_dbuv_m\n"
ROWS = [f"север,3000,{100 * number},{110.25 - number}\n" for number in range(1, 4)]
TIMED = "time,frequency_khz,field_dbuv_m\n" + "".join(f"2026-03-01T08:00:{s}0Z,3000,{99 - s}\n" for s in range(5))
GPX_HEAD = '<?xml version="1.0"?>\n<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>\n'
FIXES = [f'<trkpt lat="51.36{s + 1}" lon="106.56"><time>2026-03-01T08:00:{s}0Z</time></trkpt>\n' for s in range(5)]


def snapshot(folder, body, files):
    loaded = load_campaign(write_campaign(folder / "campaign", body, files))
    return snapshot_of(AwaitedCampaign(loaded.spec, loaded.path, loaded.lines), folder, {})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1251", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r"])
def test_a_log_cut_at_any_byte_gives_only_its_whole_rows(encoding, line_end):
    lines = [line.replace("\n", line_end) for line in (HEADER, *ROWS)]
    beginnings = [b"", *("".join(lines[:count]).encode(encoding) for count in range(1, len(lines) + 1))]
    content = beginnings[-1]
    for size in range(len(content) + 1):
        assert whole_rows(content[:size]) == max(start for start in beginnings if len(start) <= size)


def test_half_a_number_is_not_read_as_a_weaker_field(tmp_path):
    campaign = snapshot(tmp_path, "measurements: [log.csv]", {"log.csv": HEADER + "".join(ROWS)[:-5]})
    assert read_field_data(campaign).rows["field_dbuv_m"].tolist() == [109.25, 108.25]
    assert "the last row of log.csv has no end yet" in " ".join(campaign.awaited)


def test_a_track_with_no_closing_tags_places_the_rows_that_it_has_reached(tmp_path):
    track = GPX_HEAD + "".join(FIXES[:3]) + FIXES[3][:30]
    campaign = snapshot(tmp_path, "measurements: [{file: log.csv, track: a.gpx}]", {"log.csv": TIMED, "a.gpx": track})
    rows = read_field_data(campaign).rows
    assert rows["latitude"][:3].tolist() == pytest.approx([51.361, 51.362, 51.363])
    assert rows["reason"][3:].tolist() == ["no GPS fix at this time"] * 2


@pytest.mark.parametrize("track", [None, "", GPX_HEAD])
def test_a_log_waits_for_its_own_track_and_takes_no_other(tmp_path, track):
    files = {"log.csv": TIMED, "other.gpx": GPX_HEAD + "".join(FIXES), **({} if track is None else {"a.gpx": track})}
    campaign = snapshot(tmp_path, "measurements: [{file: log.csv, track: a.gpx}]", files)
    assert campaign.data_files() == []
    assert "the rows of log.csv have no track yet" in " ".join(campaign.awaited)


def test_what_is_still_to_come_is_named_and_stops_nothing(tmp_path):
    body = "measurements: [a.csv, empty.csv, header.csv, later*.csv]\npaths: {south: {}}\nreceivers: [{id: spare}]"
    files = {"a.csv": HEADER + "".join(ROWS), "empty.csv": "", "header.csv": "# a comment\n" + HEADER}
    campaign = snapshot(tmp_path, body, files)
    assert read_field_data(campaign).rows["file"].tolist() == ["a.csv"] * 3
    for name in ("empty.csv", "header.csv", "later*.csv", "south", "spare"):
        assert name in " ".join(campaign.awaited)


def test_a_missing_grid_is_not_waited_for(tmp_path):
    with pytest.raises(InputError, match=r"no file matches 'hills\.tif'"):
        snapshot(tmp_path, "measurements: [a.csv]\nelevation: [hills.tif]", {"a.csv": HEADER + "".join(ROWS)})


def gpx_text(seconds, longitude=106.56):
    fix = '<trkpt lat="{}" lon="{}"><time>2026-03-01T08:{:02}:{:02}Z</time></trkpt>\n'
    return GPX_HEAD + "".join(fix.format(51 + second / 1e4, longitude, *divmod(second, 60)) for second in seconds)


def nmea_text(seconds, longitude=10633.6):
    fix = "$GPRMC,08{:02}{:02},A,{:.3f},N,{},E,0,0,010326,,\r\n"
    return "".join(fix.format(*divmod(second, 60), 5100 + second / 100, longitude) for second in seconds)


@pytest.mark.parametrize("text_of", [gpx_text, nmea_text])
def test_only_the_end_of_a_growing_track_is_parsed_and_the_fixes_are_those_of_the_whole(tmp_path, monkeypatch, text_of):
    parsed_bytes = []

    def counting(path, spec=None):
        parsed_bytes.append(path.stat().st_size)
        return read_track(path, spec)

    monkeypatch.setattr(growing_track, "read_track", counting)
    track, copy = growing_track.GrowingTrack(), tmp_path / "track"
    grown, shortened, replaced = text_of(range(620)), text_of(range(300)), text_of(range(700), 107.5)
    for text in (text_of(range(600)), grown, shortened, replaced):
        copy.write_bytes(whole_rows(text.encode()))
        np.testing.assert_array_equal(track.read(copy, TrackSpec(file="track")).tracks, read_track(copy).tracks)
    assert parsed_bytes[1] < len(grown) / 4
    assert parsed_bytes[2] >= len(shortened)
