import pytest

from onsetnet import InputError
from onsetnet.io.labels import LabelOptions, read_labels, read_with_strengths

TIMES = [0.05, 1.5, 72.25]


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        path = tmp_path / "take.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_labels(path, LabelOptions(**options)).tolist()

    return run


SAME_TIMES = {
    "plain": "0.05\n1.5\n72.25\n",
    "unsorted": "72.25\n0.05\n1.5",
    "padded": "  0.05 \n\n \t\n\t1.5\n72.25\n\n\x1a",
    "exponents": "5e-2\n1.500000000000000000e+00\n7.225E1\n",
    "clock": "0:00.05\n00:01.500\n0:01:12.25\n",
    "clock with commas": "00:00:00,050\n00:00:01,500\n00:01:12,250\n",
    "full-width": "０．０５\n1.5\n72.25\n",
    "comments": "# made by ear\n.05 # soft\n% 9\n1.5# loud\n// 9\n72.25\n",
    "fenced": "```\n0.05\n1.5\n72.25\n```\n",
    "title": "Drum samples, take 2\nLength: 80.5\n\n0.05\n1.5\n72.25\n",
    "header": "onset\n0.05\n1.5\n72.25\n",
    "foreign header": "Zeit;Name\n0,05;a\n1,5;b\n72,25;c\n",
    "export details": "Rate,44100\nOnsets\n\nlabel,time\na,0.05\nb,1.5\nc,72.25\n",
    "header in a comment": "# strength time\n0.1 0.05\n0.2 1.5\n0.3 72.25\n",
    "end before start": "End Time (s)\tBegin Time (s)\n1\t0.05\n2\t1.5\n73\t72.25\n",
    "onset counts rows": "onset,time\n5,0.05\n6,1.5\n8,72.25\n",
    "seconds beside samples": "sample,seconds\n50,0.05\n1500,1.5\n72250,72.25\n",
    "camel case": "MidiPitch OnsetTime OffsetTime\n60 0.05 1\n61 1.5 2\n62 72.25 73\n",
    "milliseconds": "name,onset_ms\na,50\nb,1500\nc,72250\n",
    "milliseconds in brackets": "Zeit [ms]\n50\n1500\n72250\n",
    "microseconds": "time_us\n50000\n1500000\n72250000\n",
    "unit in full after each": "50 milliseconds\n1500 milliseconds\n72250 milliseconds\n",
    "heading with a digit": "V1\n0.05\n1.5\n72.25\n",
    "date as title": "2024-05-01\n0.05\n1.5\n72.25\n",
    "frames": "time,onset\n0,0\n0.05,1\n1,0\n1.5,1\n72.25,1\n73,0\n",
    "frames, flag first": "is_onset;ms\nFalse;0\nTrue;50\nTrue;1500\nTrue;72250\n",
    "frames, flags as floats": "t onset\n0.0 0.0\n0.05 1.0\n1.5 1.0\n72.25 1.0\n",
    "start and end": "0.05 1.0\n1.5 2.0\n72.25 73.0\n",
    "notes": "0.05,1.0,60,90\n1.5,2.0,62,90\n72.25,73.0,80,90\n",
    "raven": "Selection\tView\tBegin Time (s)\n1\tWaveform 1\t0.05\n1\tSpectrogram 1\t0.05\n"
    "2\tWaveform 1\t1.5\n3\tWaveform 1\t72.25\n2\tSpectrogram 1\t1.5\n",
    "row of units": "time,level\nms,dB\n50,-3\n1500,-6\n72250,-9\n",
    "unit after each": "50 ms\n1500 ms\n72250 ms\n",
    "seconds after each": "0.05s\n1.5 s\n72.25s\n",
    "text first": "bass drum,0.05\nsnare 2,1.5\nhat,72.25\n",
    "numbered rows": "1,0.05\n2,1.5\n3,72.25\n",
    "pandas": ",0\n0,0.05\n1,1.5\n2,72.25\n",
    "numbered names": "name,time\n01 Intro,0.05\n02 Verse,1.5\n03 End,72.25\n",
    "excel": 'sep=;\n"time";"note";\n"0,05";"a;b";\n"1,5";"two\nlines";\n"72,25";;\n;;\n',
    "decimal commas": "0,05\n1,5\n72,25\n",
    "decimal commas and spaces": "0,05 0,5 a\n1,5 2,5 b\n72,25 73,5 c\n",
    "quoted decimal commas": '"0,05",a\n"1,5",b\n"72,25",c\n',
    "audacity": "0.05\t0.3\ta, b; c\n\\\t100.0\t900.0\n1.5\t1.5\t\n\\\t-1\t-1\n72.25\t73\t1,2,3\n",
    "audacity with quotes": '0.05\t0.05\t"a\n1.5\t1.5\tb\n72.25\t72.25\tc"\n',
    "audacity as csv": "0.05,0.3,a\n\\,100.0,900.0\n1.5,2,b\n\\,100.0,900.0\n72.25,73,c\n",
    "lab": "0.05 1.5 C:(1,3,5)\n1.5\t72.25\tN\n72.25  80  A:min\n",
    "sonic visualiser": "0.050000000,1.1\n1.500000000,1.2\n72.250000000,1.3\n",
    "some rows labelled": "0.05\n1.5,snare\n72.25\n",
}


@pytest.mark.parametrize("content", SAME_TIMES.values(), ids=SAME_TIMES)
def test_layouts_give_the_same_times(read, content):
    assert read(content) == TIMES


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp932"]
)
def test_encodings_and_line_ends(read, encoding, line_end):
    content = "name,time\n表,0.05\nソ,1.5\nc,72.25\n".replace("\n", line_end)
    assert read(content.encode(encoding)) == TIMES


@pytest.mark.parametrize("content", ["", "\n\n", "# nothing\n", "time,strength\n", "\ufeff"])
def test_no_labels(read, content):
    assert read(content) == []


@pytest.mark.parametrize(
    ("content", "times"),
    [
        ("0,25\n0,5\n1,75\n", [0.25, 0.5, 1.75]),
        ("0,5\n2\n", [0.5, 2]),
        ("time\n0,5\n1,5\n", [0.5, 1.5]),
        ("time,pitch\n1,60\n2,64\n", [1, 2]),
        ('time\n0.5\n"1,234.5"\n', [0.5, 1234.5]),
        ("time;a\n0,5;a\n1.234,5;b\n", [0.5, 1234.5]),
        ("0,05\n1\u202f234,5\n", [0.05, 1234.5]),
        ("0.5\t0.9\t1\n", [0.5]),
        ("-0.01\n40000.5\n", [-0.01, 40000.5]),
        ("0\n1\n2\n", [0, 1, 2]),
        ("Time (min)\n1.500\n", [90]),
        ("onset,pitch\n0,60\n0,64\n1,67\n", [0, 0, 1]),
        ("time,onset\n0.00,0\n0.01,0\n0.02,0\n", []),
        ("0.5\t0.9\t1\n1.5\t1.9\t2\n", [0.5, 1.5]),
        ("0.5,1\n1.0,0\n1.5,0\n2.0,1\n", [0.5, 1, 1.5, 2]),
    ],
)
def test_what_the_file_itself_settles(read, content, times):
    assert read(content) == times


@pytest.mark.parametrize(
    ("content", "line", "options", "times"),
    [
        ("\n1,25\n2,5\n", 2, {"decimal": "comma"}, [1.25, 2.5]),
        ("\n1,25\n2,5\n", 2, {"column": 1}, [1, 2]),
        ("60,0.5\n64,1.5\n", 1, {"column": 2}, [0.5, 1.5]),
        ("0.9,0.5\n0.2,1.5\n", 1, {"column": 2}, [0.5, 1.5]),
        ("onset,start\n0.4,0.5\n1.4,1.5\n", 1, {"column": "Start"}, [0.5, 1.5]),
        ("00:00:00:12,0.5\n00:00:01:12,1.5\n", 1, {"column": 2}, [0.5, 1.5]),
        ("# a\nsample\n4000\n8000\n", 2, {"rate": 8000}, [0.5, 1]),
        ("time (beats)\n1\n", 1, {"rate": 2}, [0.5]),
        ("t_min,t_max\n0.5,1.5\n", 1, {"unit": "seconds"}, [0.5]),
        ("frame,onset\n0,0\n1,0\n2,1\n", 1, {"rate": 100}, [0.02]),
        (",onset\n0,0\n1,1\n2,0\n", 1, {"rate": 100}, [0.01]),
        ("onset\n0\n1\n0\n1\n", 2, {"rate": 100}, [0.01, 0.03]),
        ("0\n1\n0\n1\n", 1, {"rate": 100}, [0.01, 0.03]),
        ("0.01 0\n0.02 1\n0.03 0\n0.04 0\n", 1, {"column": 1}, [0.01, 0.02, 0.03, 0.04]),
        ("0.5 1.0 1.5\n2.0 2.5 3.0\n", 1, {"column": "all"}, [0.5, 1, 1.5, 2, 2.5, 3]),
        ("0.5 1.0 1.5\n2.0 2.5 3.0\n", 1, {"column": 1}, [0.5, 2]),
        ("0.5\n1.0, 1.5\n2.5\n", 2, {"column": "all"}, [0.5, 1, 1.5, 2.5]),
        ("ms\n2,5 12,5 25\n250\n", 2, {"column": "all"}, [0.0025, 0.0125, 0.025, 0.25]),
        ("kick 0.5 1.5 2.5\nsnare 1.0 2.0\n", 1, {"column": "all"}, [0.5, 1, 1.5, 2, 2.5]),
        (
            ",".join(f"{n}.5" for n in range(150)),
            1,
            {"column": "all"},
            [n + 0.5 for n in range(150)],
        ),
        ("ms;a\n500;a\n1,500;b\n", 3, {"decimal": "point"}, [0.5, 1.5]),
        ("ms;a\n500;a\n1.500;b\n", 3, {"decimal": "comma"}, [0.5, 1.5]),
    ],
)
def test_doubt_names_the_line_and_the_option_that_settles_it(read, content, line, options, times):
    (option,) = options
    with pytest.raises(InputError, match=rf"take\.txt, line {line}: .*--labels .*{option}="):
        read(content)
    assert read(content, **options) == times


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("0.5\n1.5x\n", 2),
        ("0.5\nend\n2.5\n", 2),
        ("NaN\n1.5\n", 1),
        *((f"{slip}\n1.5\n2.5\n", 1) for slip in ("O.5", "l,2", "O", "5OO", "q0.5", "0-5", "O.OO")),
        ("time\nO.5\n1.5\n", 2),
        ("O.5,kick\n1.5,snare\n", 1),
        ("time,onset\n0.0,0\n0.1,1\n0.2,NaN\n0.3,0\n", 4),
        ("O.5 s\n1.5 s\n", 1),
        ("onset,time\n0,0.5\n1,1.5\n", 2),
        ("#N/A\n1.5\n", 1),
        ("about 0.5\n1.5\n2.5\n", 1),
        ("0.5\n1e999\n", 2),
        ("0.5\n1:75.0\n", 2),
        (",kick\n1.5,snare\n", 1),
        ("name,time\nkick,\nsnare,1.5\n", 2),
        ("time,pitch\n1.2.00,60\n1.3.00,62\n", 2),
        ("time,label\n0,5,kick\n1,5,snare\n", 1),
        ("0.5\n1,250\n2.5\n", 2),
        ("0.5\n1,234.5\n", 2),
        ("01 Intro\n0.5\n1.5\n", 1),
        ("0.5, 1.5, 2.5, 3.5\n", 1),
        ("a,0.5\nb,1.5\nTotal,2.0\n", 3),
        ("time,file\n0.5,a.wav\n0.5,b.wav\n", 3),
        ("time\n0.5\ntime\n0.5\n", 3),
        ("Dear diary\n", 1),
    ],
)
def test_nothing_is_dropped_or_misread_in_silence(read, content, line):
    with pytest.raises(InputError, match=rf"take\.txt, line {line}: "):
        read(content)


@pytest.mark.parametrize("options", [{}, {"column": "when"}, {"column": 3}])
def test_asking_for_a_column_lists_the_headings(read, options):
    with pytest.raises(InputError, match=r"line 2: .* from 1 'key', 2 'moment'$"):
        read("Take 2\nkey,moment\n60,0.5\n64,1.5\n", **options)


def test_the_unit_option_outranks_the_heading(read):
    assert read("frame\n50\n", unit="milliseconds") == [0.05]
    assert read("50\n", unit="frames", rate=100) == [0.5]


def test_a_heading_in_a_legacy_code_page(read):
    content = "конец;начало\n1,5;0,5\n2,5;1,5\n".encode("cp1251")
    with pytest.raises(InputError, match="no column 'начало'"):
        read(content, column="начало")
    assert read(content, column="начало", encoding="cp1251") == [0.5, 1.5]


def test_strengths_stay_with_their_times(tmp_path):
    (path := tmp_path / "x.csv").write_text("time,strength\n2.0,0.25\n1.0,0.75\n")
    times, strengths = read_with_strengths(path)
    assert (times.tolist(), strengths.tolist()) == ([1, 2], [0.75, 0.25])
