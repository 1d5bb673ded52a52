"""NASA's answer is a peer's, not the truth: these are checks of sanity."""

import numpy as np
import pytest
from pyhdf.SD import SD

import pyaod


def read_nasa(path):
    """NASA's AOD in the cells that have a reflectance, and which of those are of the best quality."""
    granule = SD(str(path))
    aod = granule.select("Corrected_Optical_Depth_Land")[1]
    observed = granule.select("Mean_Reflectance_Land")[0] != -9999
    best = (granule.select("Quality_Assurance_Land")[:][..., 0] >> 1) & 7 == 3
    granule.end()
    return np.where(observed & (aod != -9999), aod / 1000, np.nan), best


@pytest.mark.filterwarnings("ignore:.*no usable pixel")
@pytest.mark.parametrize("method", ["map", pytest.param("mcmc", marks=pytest.mark.exhaustive)])
def test_every_granule_agrees_with_dark_target(data_folder, method):
    paths = sorted((data_folder / "modis").glob("*.hdf"))
    assert len(paths) >= 14
    pairs = []
    for path in paths:
        nasa, best = read_nasa(path)
        result = pyaod.retrieve(path, method=method)
        cells, aod = np.isfinite(nasa), result.aod.to_numpy()
        assert result.attrs["converged"] == 1, path.name
        assert np.isfinite(aod[cells]).sum() >= 0.99 * cells.sum(), path.name
        assert (aod[cells] >= 0).all() and (result.aod_sd.to_numpy()[cells] > 0).all()
        np.testing.assert_allclose(result.mixing.to_numpy()[cells].sum(axis=1), 1, rtol=1e-3)
        pairs.append([nasa[cells & best], aod[cells & best]])
    nasa, aod = np.concatenate(pairs, axis=1)
    assert np.corrcoef(nasa, aod)[0, 1] >= 0.95
    assert np.mean(np.abs(aod - nasa) <= 0.05 + 0.15 * nasa) >= 0.75


def test_each_cell_mixes_its_own_fine_model_with_dust(data_folder):
    scene = pyaod.open_scene(data_folder / "modis" / "MYD04_L2.A2011165.1635.006.2014083125006.hdf")
    result = pyaod.retrieve(scene, method="map", over="land")
    assert result.component.to_numpy().tolist() == [2, 4, 5]
    for fine in (2, 4):
        np.testing.assert_array_equal(result.mixing.sel(component=fine) > 0, scene.fine_component == fine)
