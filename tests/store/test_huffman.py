"""Our own Zstandard frames, against libzstd's decoder and Shannon's bound."""

import numpy as np
import pytest

from sunshed.store.cog_encoder import TileEncoder, zstd
from sunshed.store.huffman import Framer

SHAPE, FRAMER = (256, 256), Framer()  # one for all, as what a tile leaves in it must not reach the next


def framed(tile):
    """The frame's size, if there is one."""
    tile = tile.astype(int).astype(np.uint8)
    data = FRAMER.frame(tile).tobytes()
    assert not data or zstd.decompress(data) == tile.tobytes()
    return len(data)


@pytest.mark.parametrize("seed", range(10))
def test_any_shares_of_any_bytes_come_back(seed):
    random, made = np.random.default_rng(seed), 0
    for _ in range(100):
        values = random.permutation(256)[: random.choice([1, 2, 3, 20, 128, 256])]
        shares = random.random(len(values)) ** random.choice([0, 1, 8, 60]) + 1e-12
        tile = random.choice(values, SHAPE, p=shares / shares.sum())
        height, width = random.integers(1, 600, 2)  # of an edge tile
        tile[height:] = tile[:, width:] = 0
        made += framed(tile) > 0
    assert made > 25  # the others are left to libzstd


@pytest.mark.parametrize("spread", [1, 3, 10, 30])
def test_differences_take_little_more_than_their_entropy(spread):
    tile = np.rint(np.random.default_rng(0).laplace(0, spread, SHAPE))
    counts = np.unique(tile % 256, return_counts=True)[1]
    assert 0 < framed(tile) < 1.05 * (counts * np.log2(tile.size / counts)).sum() / 8


@pytest.mark.parametrize("noisy_rows", [1, 7, 100, 256])
def test_bytes_that_the_sample_misses_come_back(noisy_rows):
    tile = np.ones(SHAPE)
    tile[:noisy_rows] = np.random.default_rng(0).integers(0, 256, (noisy_rows, 256))
    tile[8::16] = 1
    assert bool(framed(tile)) == (noisy_rows < 256)


def test_flat_tiles_and_noise_are_left_to_libzstd():
    assert not framed(np.zeros(SHAPE)) and not framed(np.random.default_rng(0).integers(0, 256, SHAPE))


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_a_tile_of_one_value_is_not_taken_for_one_that_is_nearly_so(dtype):
    band, encoder = np.full((256, 1100), 7, dtype), TileEncoder()
    band[255, 511], band[:, 512:768] = 8, 9
    for col in range(0, 1100, 256):
        assert encoder.encode(band, 0, col) == TileEncoder().encode(band[:, col : col + 256].copy(), 0, 0)
    assert len({encoder.encode(band, 0, col) for col in range(0, 1024, 256)}) == 3
