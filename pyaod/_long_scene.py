"""A scene that is too long to be retrieved, or even read, at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from pyaod._scene_layout import VARIABLES
from pyaod.scene import Scene

# A scene of several views that has more blocks than this is long. Each takes about 100 MB to retrieve.
MOST_WHOLE_BLOCKS = 12
# A block has this many rows of samples, or of pixels that are already averaged: about 141 km.
_SAMPLE_ROWS, _PIXEL_ROWS, _COARSEST_SAMPLE_KM = 128, 32, 2.5


@dataclass(frozen=True)
class LongScene:
    source: str
    shape: tuple[int, int]
    block_rows: int
    read: Callable[[range], tuple[Scene, int]]
    """Takes blocks, counted from 0. Returns their scene, and the column of the whole at which it begins."""

    @property
    def n_blocks(self) -> int:
        return -(-self.shape[0] // self.block_rows)

    def whole(self) -> Scene:
        return self.read(range(self.n_blocks))[0]


def if_long(
    source: str, shape: tuple[int, ...], pixel_size_km: float | None, read_rows: Callable[[slice], Scene]
) -> LongScene | None:
    """`shape` is that of the reflectance."""
    size = _SAMPLE_ROWS if pixel_size_km and pixel_size_km < _COARSEST_SAMPLE_KM else _PIXEL_ROWS
    if shape[3] == 1 or shape[0] <= MOST_WHOLE_BLOCKS * size:
        return None
    return LongScene(
        source,
        (shape[0], shape[1]),
        size,
        lambda blocks: (read_rows(slice(blocks.start * size, blocks.stop * size)), 0),
    )


def as_long(scene: Scene) -> LongScene | None:
    def read_rows(rows: slice) -> Scene:
        maps = {name: getattr(scene, name) for name, layout in VARIABLES.items() if "y" in layout.dimensions}
        return replace(scene, **{name: values[rows] for name, values in maps.items() if values is not None})

    return if_long(scene.source, scene.reflectance.shape, scene.pixel_size_km, read_rows)
