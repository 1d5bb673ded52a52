import pyaod
from pyaod._kernels.execution import choose_execution
from pyaod.retrieval._bar import Bar, retrieve_bar
from pyaod.retrieval._dark_target import retrieve_dark_target
from pyaod.retrieval._pixels import find_pixels


def retrieve(scene, method, *, threads=None, components=None, table=None, **options):
    pixels = find_pixels(scene, table or pyaod.open_table("modis"), components)
    if method == "bar":
        return retrieve_bar(pixels, Bar(**options), choose_execution(threads), lambda *_: None)
    return retrieve_dark_target(pixels, choose_execution(threads))
