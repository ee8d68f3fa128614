import pytest

CHINESE = (
    "黑棋这一手太缓了。应该先在右上角挂角然后再拆边。"
    "白棋抢到大场以后局面已经领先。中盘的战斗非常激烈。最后白棋中盘获胜。"
)
TRADITIONAL = (
    "黑棋這一手太緩了。應該先在右上角掛角然後再拆邊。"
    "白棋搶到大場以後局面已經領先。中盤的戰鬥非常激烈。最後白棋中盤獲勝。"
)
JAPANESE = (
    "この手は少し緩かったようです。右上の隅にかかってから辺に開くべきでした。"
    "白が大場に先着して形勢は白が良くなりました。"
)
KOREAN = (
    "이 수는 조금 느슨했습니다. 우상귀에 먼저 걸치고 변으로 벌려야 했습니다. "
    "백이 큰 곳을 차지해서 형세는 백이 좋아졌습니다."
)
RUSSIAN = (
    "Этот ход слишком медленный. Сначала надо было занять верхний угол, потом сторону. "
    "Теперь белым легче, и черным трудно играть."
)


def sgf(name, declaration=""):
    return f"(;{declaration}PB[{name}];B[pd]C[two\nlines];W[dp])"


def facts(record):
    return record.root.get("PB"), record.root.children[0].get("C"), record.move_count


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_unicode_is_read_whatever_the_record_declares(load, encoding, line_end):
    record = load(sgf("古力", "CA[gb2312]").replace("\n", line_end).encode(encoding))
    assert facts(record) == ("古力", "two\nlines", 2) and not record.notices


@pytest.mark.parametrize(
    ("declared", "encoding", "name"),
    [
        ("GB2312", "gbk", "金昞"),  # Its last byte is a backslash.
        ("GB2312", "gbk", "小小"),  # Also valid as UTF-8.
        ("big5", "big5", "本因"),  # Its last byte is a bracket.
        ("Shift_JIS", "cp932", "代表"),
        ("EUC-KR", "cp949", "똠방"),
        ("ISO-2022-JP", "iso2022_jp", "本因坊"),
        ("ISO-8859-1", "latin-1", "Zoë"),
        ("windows-1250", "cp1250", "Łukasz"),
    ],
)
def test_a_declared_code_page_is_used(load, declared, encoding, name):
    record = load(sgf(name, f"CA[{declared}]").encode(encoding))
    assert facts(record) == (name, "two\nlines", 2) and not record.notices


@pytest.mark.parametrize("declaration", ["", "CA[UTF-8]", "CA[utf-16]"])
@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1252", "Zoë"),
        ("cp1252", "Jürgen Müller"),
        ("cp1251", "Иван Петров"),
        ("gbk", "张明 九段 执黑"),
        ("cp949", "김민수"),
        ("cp932", "黒の代表"),
        ("big5", "本因坊秀策"),
        ("gbk", CHINESE),
        ("big5", TRADITIONAL),
        ("cp932", JAPANESE),
        ("euc_jp", JAPANESE),
        ("cp949", KOREAN),
        ("cp1251", RUSSIAN),
    ],
    ids=lambda text: text[:12],
)
def test_an_undeclared_code_page_is_guessed_with_a_notice(load, declaration, encoding, text):
    record = load(sgf(text, declaration).encode(encoding))
    assert facts(record) == (text, "two\nlines", 2)
    assert len(record.notices) == 1 and "save it as UTF-8" in record.notices[0]


@pytest.mark.parametrize(
    ("declared", "value", "name"),
    [
        ("big5", "本因坊".encode("big5").replace(b"]", b"\\]"), "本因坊"),
        ("Shift_JIS", "代表".encode("cp932") + b"\\", "代表"),
        ("gbk", "黑方棋".encode("gbk")[:-1], "黑方\ufffd"),
        ("UTF-8", "一二三四五六".encode()[:-1], "一二三四五\ufffd"),
    ],
)
def test_escaped_bytes_and_cut_characters_cost_no_move(load, declared, value, name):
    data = sgf("@", f"CA[{declared}]").encode().replace(b"@", value)
    assert facts(load(data)) == (name, "two\nlines", 2)
