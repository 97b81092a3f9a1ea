"""Video is read as a player shows it, and comes back so."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import smooth_data
from tubalcli.formats.options import ReadOptions
from tubalcli.formats.reader import read

av = pytest.importorskip("av")
pytestmark = pytest.mark.usefixtures("tubal")

CLIP = (255 * smooth_data((16, 24, 10))).astype(np.uint8)


def write(name, codec="libx264", form="yuv420p", times=range(0, 400, 40), sound=0, pixels=None, **context):
    with av.open(name, "w") as file:
        stream = file.add_stream(codec, 25, {"qp": "0"} if codec == "libx264" else {})
        stream.height, stream.width, stream.pix_fmt = 16, 24, form
        stream.codec_context.time_base = Fraction(1, 25 if name.endswith("avi") else 1000)
        for key, value in context.items():
            setattr(stream.codec_context, key, value)
        track = file.add_stream("aac", 8000, layout="mono") if sound else None
        for grey, time in zip(np.moveaxis(CLIP, -1, 0), times, strict=False):
            frame = av.VideoFrame.from_ndarray(np.dstack([grey, grey[::-1], grey[:, ::-1]]), "rgb24")
            if pixels is not None:
                frame = av.VideoFrame.from_ndarray(np.uint8(pixels)[:, None, None] * np.ones((16, 24), "u1"), form)
            frame.pts, frame.time_base = time, Fraction(1, 1000)
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
        if track:
            samples = av.AudioFrame.from_ndarray(np.sin(np.arange(8000 * sound, dtype="f4"))[None], "fltp", "mono")
            samples.rate, samples.pts = 8000, 0
            file.mux([*track.encode(samples), *track.encode()])


def shown(name):
    with av.open(str(name)) as file, av.open(str(name)) as again:
        video = file.streams.video[0]
        frames = list(file.decode(video))
        sound = [bytes(packet) for packet in again.demux(audio=0) if packet.size] if again.streams.audio else []
        pixels = np.array([frame.to_ndarray(format="rgb24") for frame in frames])
        return pixels, [round(frame.time, 3) for frame in frames], video.sample_aspect_ratio or 1, sound


def again(name, **options):
    data = read(name, ReadOptions.parse(options))
    data.write(Path("recovered"), data.array.astype(float))
    return data, next(Path().glob("recovered.*"))


FILES = {
    "longer sound.mkv": {"sound": 2},
    "anamorphic.mp4": {"sound": 1, "sample_aspect_ratio": Fraction(4, 3)},
    "variable rate.mp4": {"times": [0, 40, 50, 300, 310, 900]},
    "variable rate.mkv": {"times": [0, 40, 50, 300, 310, 900]},
    "trimmed.mp4": {"times": range(-160, 240, 40)},
    "full range.avi": {"codec": "mjpeg", "form": "yuvj420p"},
    "ten bits.mkv": {"codec": "ffv1", "form": "yuv420p10le"},
    "709.mp4": {"colorspace": 1, "color_range": 1},
}


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("name", FILES)
def test_a_player_shows_the_output_as_it_shows_the_input(name, colour):
    write(name, **FILES[name])
    data, output = again(name, colour=colour)
    (before, *facts), (after, *kept) = shown(name), shown(output)
    assert data.array.shape[-1] == len(before) == (6 if name.startswith(("variable", "trimmed")) else 10)
    assert kept == facts
    assert_allclose(after, before, atol=12 if colour and "ten" in name else 0)  # 16 bits take another way to RGB
    if "ten" in name and not colour:
        assert (data.depth, data.array.max() < 1024) == (10, True)


def test_bt709_is_decoded_as_bt709():
    write("a.mp4", form="yuv444p", pixels=(173, 42, 26), colorspace=1, color_range=1)
    assert_allclose(read("a.mp4", ReadOptions(colour=True)).array[0, 0, :, 0], (0, 255, 0), atol=1)


@pytest.mark.parametrize(
    ("matrix", "turn"),
    [
        ((-1, 0, 0, 1), np.fliplr),
        ((1, 0, 0, -1), np.flipud),
        ((0, 1, -1, 0), lambda a: np.rot90(a, -1)),
        ((0, -1, 1, 0), np.rot90),
    ],
)
def test_a_display_matrix_is_applied(matrix, turn):
    write("a.mp4")
    plain, content, (a, b, c, d) = read("a.mp4").array, Path("a.mp4").read_bytes(), np.multiply(matrix, 65536)
    start = content.index(b"tkhd") + 44
    Path("b.mp4").write_bytes(content[:start] + np.array([a, b, 0, c, d], ">i4").tobytes() + content[start + 20 :])
    data, output = again("b.mp4")
    assert_array_equal(data.array, turn(plain))
    assert_allclose(shown(output)[0][0], turn(shown("a.mp4")[0][0]), atol=3)


def test_a_part_keeps_its_colours_and_its_stretch_of_the_sound():
    write("a.mkv", sound=2)
    pixels, times, _, sound = shown(again("a.mkv", frames="4:8", crop="2:10,4:20")[1])
    assert_allclose(pixels, shown("a.mkv")[0][4:8, 2:10, 4:20], atol=3)
    assert times == [0, 0.04, 0.08, 0.12]
    assert 1 <= len(sound) <= 2


@pytest.mark.parametrize(
    ("name", "options", "values", "size"),
    [
        ("clip_24x16_60fps_10bit_420.yuv", {}, 1.5, 2),
        ("clip_24x16_yuv422p12le.yuv", {}, 2, 2),
        ("clip_24x16_444.yuv", {}, 3, 1),
        ("clip_420frames.yuv", {"size": "24x16", "pixel_format": "gray10le"}, 1, 2),
    ],
)
def test_a_raw_videos_name_gives_its_depth_and_sampling(name, options, values, size):
    np.full(int(6 * 16 * 24 * values), 200, f"<u{size}").tofile(name)
    assert_array_equal(read(name, ReadOptions.parse(options)).array, np.full((16, 24, 6), 200))
