import json
import threading
from zipfile import ZipFile

import numpy as np
import pytest
from support.sites import SAMPLE, degrees_at

from cmts_ros import InputError
from cmts_ros.site.site import changing_site, read_site
from cmts_ros.site.tiles import Tile


def content(site):
    return {tile: (site.rays[tile].tobytes(), each.layers.tobytes()) for tile, each in site.obstacles.items()}


def test_the_first_version_opens_whole_and_means_what_it_did():
    site, (place,) = read_site(SAMPLE), degrees_at([[100, 0]])
    tile = Tile.at(*place)
    assert site.simulated and (len(site.obstacles), sum(map(len, site.rays.values()))) == (4, 279)
    blocked = site.obstacles[tile].p_blocked(*tile.cells(*place), *np.radians([[0, 90, 180], [20, 60, 30]]))
    assert blocked == pytest.approx([0.647, 0.187, 0.737], abs=0.001)


def test_a_changed_byte_or_a_cut_is_named_or_harmless(tmp_path):
    data, path, refused = SAMPLE.read_bytes(), tmp_path / "a.site", 0
    places = [*range(0, len(data), len(data) // 60), *range(len(data) - 300, len(data), 3)]
    flipped = [data[:at] + bytes([data[at] ^ 0x55]) + data[at + 1 :] for at in places]
    for damaged in (b"", data[:100], data[:-1], *flipped):
        path.write_bytes(damaged)
        try:
            assert content(read_site(path)) == content(read_site(SAMPLE))
        except InputError as error:
            assert str(error).startswith((f"{path}: is damaged (", f"{path}: is not a site's map"))
            refused += 1
    assert refused > 80


def test_a_later_version_is_refused_and_kept(tmp_path):
    with ZipFile(path := tmp_path / "a.site", "w") as archive:
        archive.writestr("cmts-site.json", json.dumps({"version": 2}))
    before = path.read_bytes()
    with pytest.raises(InputError, match="version 2; update"), changing_site(path):
        pass
    assert path.read_bytes() == before


def test_a_writer_that_fails_changes_nothing_and_one_that_waits_loses_nothing(tmp_path):
    path, sample = tmp_path / "new" / "a.site", read_site(SAMPLE)
    first, *others = sample.obstacles

    def add(site, tiles):
        site.obstacles |= {tile: sample.obstacles[tile] for tile in tiles}
        site.rays |= {tile: sample.rays[tile] for tile in tiles}

    def second_writer():
        with changing_site(path) as site:
            add(site, others)

    with changing_site(path) as site:
        (thread := threading.Thread(target=second_writer)).start()
        thread.join(0.2)
        add(site, [first])
        assert not path.exists()
    thread.join()
    with pytest.raises(KeyboardInterrupt), changing_site(path) as site:
        site.obstacles.clear()
        raise KeyboardInterrupt
    assert content(read_site(path)) == content(sample) and not list(path.parent.glob("*.part"))
