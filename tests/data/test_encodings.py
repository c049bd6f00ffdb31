"""Headers in many languages and encodings, above many rows of digits."""

import random

import chardet
import pytest

from pvdecomp import DataWarning, PlantFileError, read_plant
from pvdecomp.reading import Notes, to_utf8

HEADERS = [
    ("cp1250", "Datum a čas;Výkon střídače (kW);Spotřeba (kWh);Napětí (V)"),
    ("cp1250", "Czas;Moc (kW);Nasłonecznienie;Prędkość wiatru"),
    ("cp1250", "Data;Moc (kW);Temperatura modułu"),
    ("cp1250", "Datum;Výkon (kW)"),
    ("cp1250", "Čas;Výroba (kWh)"),
    ("cp1250", "Időpont;Teljesítmény (kW);Hőmérséklet (°C);Besugárzás"),
    ("cp1251", "Время;Мощность (kW);Температура (°C)"),
    ("cp1252", "Zeit;Leistung [kW];Außentemperatur [°C];Einstrahlung [W/m²]"),
    ("cp1252", "Date;Puissance (W);Température (°C);Énergie (kWh)"),
    ("cp1252", "Data;Potenza (kW);Umidità"),
    ("cp1252", "Time;Power (kW);Temp (°C)"),
    ("cp1252", "Timestamp;AC Power (W);Module °C;Ambient °C"),
    ("cp1252", "Time;Power (kW);Irradiance (W/m²)"),
    ("cp1253", "Ημερομηνία;Ισχύς (kW);Θερμοκρασία (°C);Ακτινοβολία"),
    ("cp1254", "Tarih;Güç (kW);Sıcaklık (°C);Işınım (W/m²)"),
    ("cp1254", "Tarih;Aktif Güç (kW)"),
    ("cp1254", "Tarih;Güç (kW)"),
    ("cp1252", "Orario;Intensità [W/m²];Potenza [W]"),
    ("cp1252", "Orario;Intensità [W/mý];Potenza [W]"),  # with the "²" of DOS
    ("cp1257", "Laiks;Jauda (kW);Temperatūra;Vēja ātrums;Ražošana"),
    ("gbk", "时间;功率(kW)"),
    ("big5", "時間;發電功率(kW);日照強度"),
    ("cp932", "時刻;パワコン出力(kW);日射量①;気温(℃)"),
    ("euc_jp", "日時;発電電力(kW);日射強度;気温"),
    ("cp949", "시간;출력(kW)"),
]
CZECH = HEADERS[0][1]


def table(header, n_rows=600):
    n_values = header.count(";")
    rows = [
        f"2024-06-{1 + k // 24:02} {k % 24:02}:00"
        + f";{max(0, 36 - (k % 24 - 12) ** 2)}" * n_values
        for k in range(n_rows)
    ]
    return "\n".join([header, *rows, ""])


def convert(content, encoding=None):
    notes = Notes()
    return to_utf8(content, encoding, notes).decode(), notes.all


@pytest.mark.parametrize("newline", ["\r\n", "\n"])
@pytest.mark.parametrize(("codec", "header"), HEADERS)
def test_a_code_page_is_guessed_and_named(codec, header, newline):
    content = table(header).replace("\n", newline).encode(codec)
    text, (note,) = convert(content)
    assert text == table(header)
    named = note.removeprefix("Read the text as ").removesuffix(".")
    assert convert(content, named) == (text, [])


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("codec", ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_wide_text_with_or_without_a_mark(codec, mark):
    for header in ("Time;Power", CZECH, "时间;上网功率", "Roof\n\nTime;Power;Temp (°C)"):
        for expected in (table(header), table(header, 2)):
            text, (note,) = convert((mark + expected.replace("\n", "\r\n")).encode(codec))
            assert text == expected
            assert note.startswith(f"Read the text as {codec[:6]}")


@pytest.mark.parametrize(
    ("codec", "header"), [("ascii", "Time;Power"), ("utf-8", CZECH), ("utf-8-sig", CZECH)]
)
def test_utf8_is_never_guessed(monkeypatch, codec, header):
    monkeypatch.delattr(chardet, "detect")
    assert convert(table(header).encode(codec)) == (table(header), [])


def test_the_only_words_may_lie_far_down():
    text = table("Time;Power") + "Störung im Gerät"
    assert convert(text.encode("cp1252"))[0] == text


@pytest.mark.parametrize("codec", ["utf-8", "cp1250"])
@pytest.mark.parametrize("damage", [b"\0" * 512, b"\xff" * 512, random.Random(0).randbytes(100)])
def test_a_damaged_block_below_the_header_does_not_decide(codec, damage):
    block = damage.replace(b"\n", b"") + b"\0\0\0\0x\n"
    text, notes = convert(table(CZECH).encode(codec) + block)
    assert text == table(CZECH)
    assert notes[-1] == "Left out 1 line(s) with zero bytes."


def test_zeros_that_pad_cells_hide_no_encoding():
    for codec, header in (("cp1250", CZECH), ("ascii", "Time;Power")):
        text, notes = convert(table(header).encode(codec).replace(b";0\n", b";0\0\n"))
        assert text == table(header)
        assert not any(note.warns for note in notes)


def test_damage_that_hides_the_encoding_is_a_warning_and_the_option_settles_it(tmp_path):
    path = tmp_path / "plant.csv"
    damage = bytes(range(14, 32)) + b"\xe9\0\0\0\0x\n"
    path.write_bytes(table("Time;Power (kW);Zähler", 48).encode("cp1252") + damage)
    with pytest.warns(DataWarning, match="hides its encoding.*give encoding"):
        read_plant(path)
    with pytest.warns(DataWarning, match="plant.csv: Left out 1 line"):
        assert "Zähler" in read_plant(path, encoding="cp1252")


def test_one_accent_is_little_to_guess_by_and_the_option_settles_it(tmp_path):
    path = tmp_path / "plant.csv"
    header = "Orario;Intensità [W/m²];Potenza [W];Energia [kWh]"
    path.write_bytes(table(header, 48).encode("cp1252"))
    guessed = read_plant(path)
    assert (guessed.attrs["power_column"], guessed.attrs["unit"]) == ("Potenza [W]", "W")
    assert guessed.attrs["notes"][0].startswith("Read the text as ")
    stated = read_plant(path, encoding="cp1252")
    assert list(stated) == ["power", "Intensità [W/m²]", "Energia [kWh]"]
    assert stated.attrs["notes"] == []


def test_a_stated_encoding_must_fit():
    text = table("Zeit;Zähler")
    for encoding in ("utf-8", "no such"):
        with pytest.raises(PlantFileError, match=f"not {encoding}.*Give its encoding"):
            convert(text.encode("cp1252"), encoding)


def test_a_binary_file_is_refused():
    with pytest.raises(PlantFileError, match="not a text file"):
        convert(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\x01" + random.Random(0).randbytes(9000))
