import numpy as np
import pytest

from islplan.topology.visibility import build_graphs
from tests.fixtures import Elements, tle_text
from tests.topology.skies import START_S, geostationary, sky_of

DAY_S = 86_400
TWO_DAYS = [START_S, START_S + DAY_S]
TLES = tle_text([Elements(1, cospar="20001A"), Elements(2, mean_anomaly_deg=90)])


def test_an_alias_holds_only_between_its_dates():
    aliases = [{"id": 1, "until": "2022-01-02"}, {"id": 2, "since": "2022-01-02"}]
    sky = sky_of(TLES, satellites=[{"name": "S", "aliases": aliases}])
    plain = sky_of(TLES, satellites=[{"name": "S"}])
    expected = [plain.positions_km("1", TWO_DAYS)[0], plain.positions_km("2", TWO_DAYS)[1]]
    assert np.allclose(sky.positions_km("S", TWO_DAYS), expected)


def test_a_name_listed_with_dates_is_no_id_outside_them():
    sky = sky_of(TLES, satellites=[{"name": "1", "aliases": [{"id": 1, "until": "2022-01-02"}]}])
    last, first = build_graphs(sky, [TWO_DAYS[1] - 300, TWO_DAYS[1]], 300, ())
    assert last.absent == {}
    assert first.absent == {"1": "no alias for this date"}


def test_a_model_gives_way_to_real_data_while_that_lasts():
    satellites = [geostationary("S", 0, aliases=[1])]
    sky = sky_of(TLES, satellites=satellites, max_element_age_days=1.5)
    radii_km = np.linalg.norm(sky.positions_km("S", TWO_DAYS), axis=1)
    assert radii_km == pytest.approx([27_906, 42_164], abs=30)


def test_old_elements_are_not_used():
    sky = sky_of(TLES, satellites=[{"name": "1"}], max_element_age_days=1.5)
    reasons = [graph.absent for graph in build_graphs(sky, TWO_DAYS, 300, ())]
    assert reasons == [{}, {"1": "elements too old"}]


def test_every_name_of_an_object_has_one_identity():
    sky = sky_of(TLES, satellites=[{"name": "S"}], objects=[{"name": "relay", "aliases": [2]}])
    assert sky.identity("relay") == sky.identity("002") != sky.identity("1")
    assert sky.identity("1") == sky.identity("2020-001A")
    assert all(map(sky.knows, ["s", "relay", "1", "l4", "DRO"]))
    assert not sky.knows("3")


def test_a_configured_object_replaces_a_built_in_one():
    sky = sky_of(satellites=[{"name": "S"}], objects=[geostationary("DRO", 0)])
    assert sky.positions_km("DRO", [START_S])[0] == pytest.approx([42_164.17, 0, 0], abs=0.01)
