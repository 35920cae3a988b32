"""A known base table and scale in a random layout, as actuaries keep them."""

import random

import numpy as np

from tests.reading.tables import workbook, write

AGE_NAMES = ["Age", "Alter", "Âge", "x", "ANB"]
# The headings of the men's and the women's column, for q and for lx.
Q_NAMES = [("qx", "qy"), ("q(x)", "q(y)"), ("Males", "Females"), ("qx men", "qx women")]
Q_NAMES += [("Männer (10% Zuschlag)", "Frauen (10% Zuschlag)"), ("TH", "TF"), ("qx", "Table 2")]
LX_NAMES = [("lx", "ly"), ("Hommes", "Femmes"), ("lx hommes", "lx femmes")]
SCALE_NAMES = [("Improvement, men", "Improvement, women"), ("G2x", "G2y"), ("AA male", "AA female")]
TITLES = [[], [["Annuitants, loaded by 15%"], []], [["<Table 3>"]], [["Table 7"], ["2.25% basis"]]]


class BaseLayout:
    """The table and the scale stand in one file or two, and the config may name their columns."""

    def __init__(self, seed):
        pick = self.pick = random.Random(seed)
        self.ages = np.arange(pick.choice([0, 20, 50]), 111)
        force = 2e-4 + 2e-5 * np.exp(0.095 * self.ages)
        self.qx = {
            "male": (1 - np.exp(-force)).round(6),
            "female": (1 - np.exp(-0.6 * force)).round(6),
        }
        falls = np.interp(self.ages, [50, 110], [0.02, 0])
        self.scale = {"male": falls.round(4), "female": (0.7 * falls).round(4)}
        self.mark, self.is_workbook = pick.choice(".,"), pick.random() < 0.2

    def table_columns(self):
        pick = self.pick
        if pick.random() < 0.3:
            alive = [1e6 * np.cumprod([1, *(1 - qx[:-1])]) for qx in self.qx.values()]
            return list(zip(pick.choice(LX_NAMES), alive, strict=True))
        base, unit = pick.choice([(1, ""), (1, ""), (1000, " per 1000"), (100, " (%)")])
        names = zip(pick.choice(Q_NAMES), self.qx.values(), strict=True)
        return [(name + unit, base * qx) for name, qx in names]

    def scale_columns(self):
        base, unit = self.pick.choice([(1, ""), (100, " (%)")])
        names = zip(self.pick.choice(SCALE_NAMES), self.scale.values(), strict=True)
        return [(name + unit, base * falls) for name, falls in names]

    def cell(self, value):
        written = np.format_float_positional(round(value, 8), trim="-")
        return float(written) if self.is_workbook else written.replace(".", self.mark)

    def file(self, path, columns):
        """The keys that find the table in the file that it writes."""
        pick = self.pick
        titles = pick.choice(TITLES)
        rows = [*titles, [pick.choice(AGE_NAMES), *(name for name, _ in columns)]]
        rows += [[]] * pick.choice([0, 0, 2])
        for row, age in enumerate(self.ages.tolist()):
            rows.append([age, *(self.cell(values[row]) for _, values in columns)])
        rows += [[], ["Source: an institute"]] * pick.choice([0, 1])
        if self.is_workbook:
            workbook(path, {"Rates": rows})
        else:
            write(path, rows, ";" if self.mark == "," else pick.choice(",;\t"))
        return {"path": path} | ({"range": f"{len(titles) + 1}:"} if pick.random() < 0.3 else {})

    def save(self, folder):
        """The config's table and its scale."""
        pick, parts = self.pick, [self.table_columns(), self.scale_columns()]
        if pick.random() < 0.5:
            files, starts = [self.file(folder / "both", parts[0] + parts[1])] * 2, (2, 4)
        else:
            files, starts = [self.file(folder / str(n), parts[n]) for n in (0, 1)], (2, 2)
        found = []
        for file, start, columns in zip(files, starts, parts, strict=True):
            named = pick.choice([None, (start, start + 1), [name for name, _ in columns]])
            found.append(
                file | ({"columns": dict(zip(self.qx, named, strict=True))} if named else {})
            )
        return found
