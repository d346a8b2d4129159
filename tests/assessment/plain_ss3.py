"""A made-up control file, and a reader that takes it token by token, as the program does.

Neither shares code with the package. The reader knows only the settings that these files use.
"""

import math
import re

LINES = {0: 0, 1: 2, 10: 0, 12: 2, 15: 0, 19: 6, 20: 6, 24: 6}
BLOCKS = [[(2021, 2021), (2022, -1)], [(2021, -2)]]
# Each fleet's pattern, discard option, male option and special: by length, and by age.
FLEETS = {
    "Trawl": ((24, 2, 3, 0), (17, 0, 0, 0)),
    "Long_line": ((1, 4, 0, 0), (15, 0, 0, 1)),
    "Pots": ((15, -2, 0, 2), (12, 0, 0, 0)),
    "Survey": ((0, 3, 0, 0), (17, 0, 0, 2)),
    "Seine": ((0, 0, 0, 0), (20, 2, 0, 0)),
}
OLDEST, LAST_YEAR = 6, 2023
STARTER = "made.dat\nmade.ctl\n{} # 0=use init values in control file; 1=use ss.par\n1\n"
DATA = f"2000\n{LAST_YEAR}\n1\n12\n2\n1\n2\n{OLDEST}\n1\n5\n" + "".join(
    f"1 -1 1 1 0 {name}\n" for name in FLEETS
)


def counts(setting, oldest):
    """The lines before a fleet's mortality, of it, and after it."""
    pattern, discard, male, special = setting
    own = (special or oldest) + 1 if pattern == 17 else LINES[pattern]
    return own + {1: 4, 2: 4, 4: 7}.get(discard, 0), 4 * (discard in (2, 4)), 5 * (male == 3)


def made_up(autogen=1, function=2, inflection=-5):
    """As (numbers, comment) pairs."""
    lines = [("0", "wtatage"), ("1", "patterns"), ("1", "platoons"), ("4", ""), ("1", "")]
    lines += [("1", ""), ("0", ""), ("1 1 1 0", ""), ("2", "Nblock_Patterns"), ("2 1", "")]
    lines += [("2021 2021 2022 -1", ""), ("2021 -2", ""), ("1", ""), (f"1 1 1 1 {autogen}", "")]
    lines += [
        ("0", "natM_type"),
        ("0.1 0.5 0.2 0.2 1 0 -3 0 0 0 0 0 0 0", "NatM"),
        ("-9999 0 0 0 0 0", ""),
    ]
    long, short = [], []
    for side, letter in enumerate("LA"):
        for number, (name, settings) in enumerate(FLEETS.items(), start=1):
            lines.append((" ".join(map(str, settings[side])), f"{number} {name}"))
            before, mortality, after = counts(settings[side], OLDEST)
            for at in range(before):
                flags = {0: "0 0 0 0 0 2 2", 1: "201 1 2001 2010 3 0 0"}.get(at, "0 0 0 0 0 0 0")
                long.append((f"5 90 40 40 1 0 2 {flags}", f"SizeSel_P{at + 1}_{name}({number})"))
                short += [("5 90 41 41 1 0 2", "SizeSel_P1")] * {0: 1, 1: 3}.get(at, 0)
            values = {"infl": inflection, "width": 1, "level_old": 0.2, "male_offset": 0}
            for kind, value in list(values.items())[:mortality]:
                label = f"DiscMort_{letter}_{kind}_{name}({number})"
                pattern = {"level_old": 1, "infl": 2 * (number == 2)}.get(kind, 0)
                own = function if kind == "level_old" else 2
                long.append(
                    (f"-9 99 {value} 0 1 0 -4 0 0 0 0 0 {pattern} {own * bool(pattern)}", label)
                )
                for first, _ in BLOCKS[pattern - 1] if pattern else []:
                    low = -12345 if autogen == 2 else -9
                    short.append((f"{low} 99 {value} 0 1 6 3", f"{label}_BLK{pattern}repl_{first}"))
            long += [("5 90 40 40 1 0 2 0 0 0 0 0 0 0", f"SzSel_Male_{name}({number})")] * after
    long.append(("-5 5 2 2 1 0 2 0 0 0 0 0 0 0", "ln(DM_theta)_1"))
    return lines + long + short * bool(autogen) + [("0", "2D_AR1"), ("0", "tags"), ("999", "")]


def as_text(lines, gap=" ", end="\n", labels=True, remark=""):
    return "".join(
        gap.join(numbers.split()) + (f"{gap}# {comment}" if labels else "") + end + remark
        for numbers, comment in lines
    )


def mortality_in(text, table_start, fleets, oldest, last_year, extra=0, areas=1):
    """A function of fleet, year, size and sex. `table_start` is the first selectivity line."""

    def tokens(lines):
        return iter([float(word) for line in lines for word in line.split("#")[0].split()])

    def take(count):
        return [next(stream) for _ in range(int(count))]

    lines = re.split(r"\r\n|\r|\n", text)
    stream = tokens(lines)
    take(4 * take(7)[5] + (areas > 1))
    patterns = [[take(2) for _ in range(int(size))] for size in take(take(1)[0])]
    autogen = take(6)[5]
    stream = tokens(lines[table_start:])
    long, starts = [], {}
    for at, setting in enumerate([tuple(map(int, take(4))) for _ in range(2 * fleets)]):
        before, mortality, after = counts(setting, oldest)
        if mortality:
            starts[at % fleets + 1] = len(long) + before
        long += [take(14) for _ in range(before + mortality + after)]
    take(14 * extra)
    by_block = []
    for line in long:
        blocks = patterns[int(line[12]) - 1] if line[12] > 0 else []
        own = [take(7) if autogen else [-12345] for _ in blocks]
        anew = line[2] * (line[13] == 2)
        by_block.append([(b, anew if o[0] == -12345 else o[2]) for b, o in zip(blocks, own)])
        take(7 * bool(autogen) * (bool(line[7]) + 2 * bool(line[8])))
    assert take(1) == [0]

    def value(at, year):
        base = found = running = long[at][2]
        for (first, last), given in by_block[at]:
            running += given
            if first <= year <= {-1: last_year, -2: 9999}.get(last, last):
                found = [base * math.exp(min(given, 50)), base + given, given, running][
                    int(long[at][13])
                ]
        return found

    def mortality(fleet, year, size, male=0):
        p1, p2, p3, p4 = (value(starts[fleet] + at, year) for at in range(4))
        return 1 - (1 - p3) / (1 + math.exp(min(-(size - (p1 + p4 * male)) / p2, 700)))

    return mortality
