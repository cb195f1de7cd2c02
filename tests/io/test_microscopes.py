"""What microscopes write: stage positions, stopped recordings, companion files and the makers' own formats."""

import itertools
import json
import re
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

import morpho_xp as mx

pytestmark = pytest.mark.usefixtures("run")
each_way = pytest.mark.parametrize("chunks", [None, 3])


def plane(channel, depth, time, position):
    return np.full((5, 7), 1000 * position + 100 * time + 10 * depth + channel, "<u2")


def write_stack(position, places, **plan):
    """One file of Micro-Manager: a header that points to an index, a summary, and each page just before its pixels."""
    summary = json.dumps({"MicroManagerVersion": "2.0", "Prefix": "run", "Frames": 1} | plan).encode().ljust(400)
    pages, index = b"", b""
    for number, place in enumerate(places, 1):
        start, pixels = 440 + len(pages), plane(*place, position).tobytes()
        end = start + 162 + len(pixels)
        numbers = {256: 7, 257: 5, 258: 16, 259: 1, 262: 1, 273: start + 162, 277: 1, 278: 5, 279: len(pixels)}
        tags = [(code, 4, 1, value) for code, value in numbers.items()]
        tags += [(282, 5, 1, end), (283, 5, 1, end), (296, 3, 1, 1), (51123, 2, 8, end + 8)]
        pages += struct.pack("<H" + "HHII" * 13 + "I", 13, *itertools.chain(*tags), (end + 16) * (number < len(places)))
        pages += pixels + struct.pack("<II", 1, 1) + b'{"a":1}\0'
        index += struct.pack("<5I", *place, position, start)
    end = 440 + len(pages)
    header = struct.pack("<2sH9I", b"II", 42, 440, 54773648, end + 20, 483765892, end, 99384722, end + 10, 2355492, 400)
    settings = struct.pack("<II2sII2sII", 347834724, 2, b"{}", 84720485, 2, b"{}", 3453623, len(places))
    Path(name := f"run_MMStack_Pos{position}.ome.tif").write_bytes(header + summary + pages + settings + index)
    return name


@each_way
@pytest.mark.parametrize("present", [(0, 1, 2), (1,), (1, 2)])
def test_a_file_gives_its_own_stage_position(present, chunks):
    for position in present:
        write_stack(position, [(0, depth, 0) for depth in range(2)], Positions=3, Slices=2)
    image = mx.read("run_MMStack_Pos1.ome.tif", chunks=chunks)
    assert (image.dims, image.values[:, 0, 0].tolist()) == (("z", "y", "x"), [1000, 1010])
    if 2 in present:
        assert mx.read("run_MMStack_Pos1.ome.tif", dataset=2, chunks=chunks).values[:, 0, 0].tolist() == [2000, 2010]


@each_way
@pytest.mark.parametrize("positions", [1, 2])
@pytest.mark.parametrize("planes", [6, 7])
def test_a_recording_that_was_stopped_has_its_whole_time_points(planes, positions, chunks, caplog):
    places = [(0, depth, time) for time in range(9) for depth in range(2)][:planes]
    names = [write_stack(each, places, Positions=positions, Slices=2, Frames=9) for each in range(positions)]
    movie = mx.read(names[0], chunks=chunks).transpose("t", "z", ...)
    assert movie.values[..., 0, 0].tolist() == [[0, 10], [100, 110], [200, 210]]
    assert ("1 planes are left out" in caplog.text) == (planes == 7)


def test_a_recording_with_gaps_is_refused_but_not_called_damaged():
    name = write_stack(0, [(0, 0, 0), (1, 0, 0), (0, 0, 1), (0, 0, 2), (1, 0, 2)], Channels=2, Frames=3)
    with pytest.raises(OSError, match="unlike numbers of planes"):
        mx.read(name)


@each_way
def test_a_companion_file_describes_the_image(chunks):
    space, values = 'xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"', np.arange(210, dtype="u2")
    pointer = f'<OME {space} UUID="urn:uuid:1"><BinaryOnly MetadataFile="a.companion.ome" UUID="urn:uuid:2"/></OME>'
    tifffile.imwrite("a.ome.tif", values.reshape(6, 5, 7), description=pointer, metadata=None, ome=False)
    assert mx.read("a.ome.tif").dims[0] == "dim_0"
    sizes = 'SizeX="7" SizeY="5" SizeZ="3" SizeC="2" SizeT="1" PhysicalSizeX="0.25" PhysicalSizeY="0.25"'
    data = '<TiffData IFD="0" PlaneCount="6"><UUID FileName="a.ome.tif">urn:uuid:1</UUID></TiffData>'
    pixels = f'<Pixels DimensionOrder="XYCZT" Type="uint16" {sizes}>{data}</Pixels>'
    Path("a.companion.ome").write_text(f'<OME {space} UUID="urn:uuid:2"><Image>{pixels}</Image></OME>')
    image = mx.read("a.ome.tif", chunks=chunks)
    assert (image.dims, image.x.values[1], image.values.ravel().tolist()) == (tuple("zcyx"), 0.25, values.tolist())


def test_an_stk_is_not_read_by_the_description_that_imagej_left():
    values = np.arange(105, dtype="u2").reshape(3, 5, 7)
    planes = (33629, 5, 9, [2, 1, 2451545, 0, 2451545, 0] * 3, True)
    with tifffile.TiffWriter("a.stk") as file:
        tags = [(33628, 4, 2, (0, 0), True), planes]
        file.write(values[0], description="ImageJ=1.5\nimages=9\nslices=9\n", metadata=None, extratags=tags)
    content = bytearray(Path("a.stk").read_bytes() + values[1:].tobytes())
    Path("a.stk").write_bytes(content.replace(struct.pack("<HHI", 33629, 5, 9), struct.pack("<HHI", 33629, 5, 3)))
    assert mx.read("a.stk").values.tolist() == values.tolist()


@each_way
def test_a_czi_keeps_its_axes_sizes_and_scenes(run, chunks):
    pytest.importorskip("bioio_czi")
    from pylibCZIrw import czi

    with czi.create_czi("a.czi") as file:
        for channel, depth, scene in np.ndindex(2, 3, 2):
            file.write(plane(channel, depth, 0, scene), (9 * scene, 0), {"C": channel, "Z": depth}, scene=scene)
        file.write_metadata(channel_names={0: "DAPI", 1: "GFP"}, scale_x=5e-7, scale_y=5e-7, scale_z=2e-6)
    content = Path("a.czi").read_bytes()  # this writer does not list the scenes, as a microscope does
    (text,) = re.findall(rb"(?s)<ImageDocument.*</ImageDocument>", content)
    scenes = b'<Dimensions><S><Scenes><Scene Index="0" Name="A"/><Scene Index="1" Name="B"/></Scenes></S>'
    listed = re.sub(rb"(?s)<Document>.*</Application>", b"", text).replace(b"<Dimensions>", scenes, 1)
    Path("a.czi").write_bytes(content.replace(text, listed.ljust(len(text))))
    with pytest.raises(OSError, match="holds 2 images"):
        mx.read("a.czi")
    image = mx.read("a.czi", dataset=1, chunks=chunks)
    assert (image.dims, image.c.values.tolist()) == (tuple("czyx"), ["DAPI", "GFP"])
    assert [image.z.values[1], image.x.values[1], image.x.units] == [pytest.approx(2), pytest.approx(0.5), "um"]
    assert image.values[..., 0, 0].tolist() == [[1000, 1010, 1020], [1001, 1011, 1021]]
    run("opening a.czi::B out.ome.zarr --threshold 2 --chunks 3")
    assert mx.read("out.ome.zarr").values.tolist() == image.values.tolist()


@pytest.mark.parametrize("name", ["a.czi", "a.nd2", "a.LIF"])
def test_without_bioio_the_error_names_the_extra(run, monkeypatch, name):
    monkeypatch.setitem(sys.modules, "bioio", None)
    Path(name).write_bytes(bytes(600))
    assert ".[microscopes]" in run(f"info {name}", status=1).err
