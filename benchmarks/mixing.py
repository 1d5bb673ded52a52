"""Three rules of mixing against direct transfer through the true mixture: python -m benchmarks.mixing"""

import numpy as np

from pyaod._mixture import Mixtures, aod_weights
from pyaod.optics import builtin_sensor, open_table
from pyaod.optics._transfer import mixture_columns
from pyaod.optics._variants import vary

MIXTURES = [
    {1: 0.1, 2: 0.5, 3: 0.3, 6: 0.1},
    {2: 0.4, 14: 0.5, 6: 0.1},
    {1: 0.3, 8: 0.3, 6: 0.4},
    {2: 0.15, 19: 0.5, 21: 0.35},
    {2: 0.25, 8: 0.4, 14: 0.2, 6: 0.15},
    {14: 0.6, 3: 0.4},
]
VIEW = np.array([70.5, 60, 45.6, 26.1, 3, 26.1, 45.6, 60, 70.5])
AZIMUTH = np.repeat([140.0, 40.0], [5, 4])
PRESSURE = 1000.0


def errors(mixture, aod, sun, changes=None, bands=(0, 1, 2, 3)):
    """Each rule's relative error (view, band) in the path reflectance. Only pyaod's knows the `changes`."""
    table, sensor = open_table("misr"), builtin_sensor("misr")
    shares = np.array([mixture.get(id_, 0) for id_ in table.components])
    parts = [(part, share) for part, share in zip(sensor.components, shares, strict=True) if share]
    for name, value in (changes or {}).items():
        parts = [(vary(part, name, value), share) for part, share in parts]
    columns = mixture_columns(sensor, parts, [(aod, band, PRESSURE) for band in bands])
    direct = columns.reflectance(sun, VIEW, AZIMUTH, streams=16).T

    geometry = np.array([sun]), VIEW[None], AZIMUTH[None], np.array([PRESSURE])
    path = table.at(*geometry).path_reflectance[0]
    rules = {
        "linear": np.einsum("vkmb,k,m->vb", path, aod_weights(table.aod, np.array(aod)), shares),
        "Abdou": modified_linear(table, path, table._scattered_once(*geometry)[0], aod, shares),
        "pyaod": Mixtures(table, *geometry).varied(changes or {}).light(np.array([aod]), shares).path[0],
    }
    return {name: values[:, bands] / direct - 1 for name, values in rules.items()}


def modified_linear(table, path, once, aod, shares):
    """Abdou et al. (1997). Each component is read where it has the mixture's optical depth in the band."""
    extinction, albedo = table.extinction_ratio[1], table.single_scattering_albedo[1]
    depth = aod * shares @ extinction
    matching = np.minimum(depth / extinction, table.aod[-1])
    weight = shares[:, None] * aod / matching
    mixed_albedo = aod * shares @ (extinction * albedo) / depth
    absorption = mixed_albedo / albedo * np.exp(-depth * np.abs(albedo - mixed_albedo))

    def mix(term, weight):
        each = np.einsum("vkmb,mbk->vmb", term, aod_weights(table.aod, matching))
        return term[:, 0, 0] + ((each - term[:, 0]) * weight).sum(axis=1)

    return mix(once, weight) + mix(path - once, weight * absorption)


def main():
    for aod in 0.5, 1.5:
        found = [errors(mixture, aod, sun) for mixture in MIXTURES for sun in (30.0, 55.0)]
        rms = {rule: np.sqrt(np.mean([each[rule] ** 2 for each in found])) for rule in found[0]}
        print(f"AOD {aod}, rms %:", ", ".join(f"{rule} {100 * value:.2f}" for rule, value in rms.items()))


if __name__ == "__main__":
    main()
