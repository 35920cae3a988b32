"""The words by which tables name things, in the languages of the main statistics offices."""

import re
import unicodedata
from difflib import get_close_matches
from functools import lru_cache

_SUPERSCRIPTS = re.compile("[⁰¹²³⁴-⁹⁽⁾]+\\)?")
_ACCENTS = re.compile("[\u0300-\u036f]")
_INVISIBLE = re.compile("[\u200b\ufeff\u00ad\u2060]")
_STRAY = re.compile("[\udc80-\udcff]")  # bytes that are not UTF-8, as Python escapes them
_PLAIN = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "ı": "i"})
_DASHES = re.compile("[‐-―−〜]")
_TOKEN = re.compile(r"[^\W\d_]+|\d+")
_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_DAMAGED = re.compile(r"[^\W\d_]*(?:\ufffd[^\W\d_]*)+")
_KNOWN: set[str] = set()  # every word of every list
_UNSPACED = "\u2e80"  # from here on, scripts put no spaces between words


def unescaped(text: str) -> str:
    """With any bytes that were not UTF-8, in a text or a file's name, read as cp1252."""
    return _STRAY.sub(lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def tidy(text: str) -> str:
    """One spelling for texts that look the same."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", unescaped(text)))
    return " ".join(text.split())


def name_key(text: str) -> str:
    """What two spellings of one group's name have in common. Accents still count."""
    return unicodedata.normalize("NFKC", tidy(text)).casefold().removesuffix(".")


def fold(text: str) -> str:
    """Text without case, accents, footnote marks or typographic forms."""
    if not text.isascii():
        # Superscripts go first: normalising would turn a footnote mark into one more digit.
        text = unicodedata.normalize("NFKD", _SUPERSCRIPTS.sub("", text))
        text = _DASHES.sub("-", tidy(_ACCENTS.sub("", text))).casefold().translate(_PLAIN)
    return " ".join(text.lower().split())


@lru_cache(maxsize=8192)
def spaced(text: str) -> str:
    """The folded words and numbers of a text, with a space on both sides of each."""
    text = _DAMAGED.sub(_mended, fold(_HUMP.sub(" ", text[:400])))
    return f" {' '.join(_TOKEN.findall(text))} "


def _mended(word: re.Match[str]) -> str:
    """The one known word that a word with a lost letter can be."""
    pattern = re.compile(word[0].replace("\ufffd", "."))
    found = set(filter(pattern.fullmatch, _KNOWN))
    return found.pop() if len(found) == 1 else word[0]


class Words:
    """Phrases between commas. A star at either end lets the word run on."""

    def __init__(self, phrases: str, inflected: bool = False) -> None:
        entries = [entry.strip() for entry in fold(phrases).split(",")]
        self._whole = {entry.strip("*") for entry in entries}
        _KNOWN.update(word for entry in self._whole for word in entry.split())
        patterns = (
            entry if entry[0] >= _UNSPACED else f" {entry} ".replace(" *", "").replace("* ", "")
            for entry in entries
        )
        self._patterns = sorted(patterns, key=len, reverse=True)
        # A short word with an ending is too often another word: donne, données.
        long = [entry for entry in entries if inflected and len(entry) > 5]
        self._inflected = re.compile(rf" ({'|'.join(long)})\w{{1,3}} ") if long else None

    def equal(self, text: str) -> bool:
        return spaced(text).strip() in self._whole

    def near(self, text: str) -> bool:
        return bool(get_close_matches(fold(text), self._whole, cutoff=0.85))

    def within(self, text: str) -> bool:
        words = spaced(text)
        if self._inflected and self._inflected.search(words):
            return True
        return any(map(words.__contains__, self._patterns))

    def begin(self, text: str) -> bool:
        words = spaced(text)
        return any(words.startswith((pattern, " " + pattern)) for pattern in self._patterns)

    def remove(self, text: str) -> str:
        words = spaced(text)
        for pattern in self._patterns if self.within(text) else ():
            words = words.replace(pattern, " ")
        return words


# Names of the columns that hold labels.
AGE = Words(
    "age, ages, agegroup, agegrp, âge, agerev, aged, alter, alters*, lebensalter, edad, edades,"
    "età, idade, leeftijd*, alder*, ålder*, aldur, ikä*, wiek*, amžius, amžiaus, vecums, vanus,"
    "věk, kor, életkor, idades, vârst*, starost, yaş, ηλικία, возраст, възраст, вік, 年齢, 年龄,"
    "年齡, 연령, 나이, 각세"
)
YEAR = Words(
    "year, years, yr, time, period, periods, date, ref date, année, annee, an, période, jahr,"
    "jahre, zeit, stichtag, año, periodo, anno, ano, jaar, perioden, år, tid, vuosi, rok, lata,"
    "metai, laikotarpis, gads, aasta, év, godina, leto, yıl, έτος, год, година, рік, 年次, 時間軸,"
    "西暦, 年份, 年度, 연도, 년도, 시점"
)
SEX = Words(
    "sex, sexes, gender, sexe, geschlecht, sexo, sesso, geslacht, kön, køn, kjønn, kyn, sukupuoli,"
    "płeć, lytis, dzimums, sugu, pohlaví, nem, spol, cinsiyet, φύλο, пол, стать, 性別, 性别,"
    "男女, 성별"
)
COHORT = Words(
    "cohort, year of birth, birth year, yob, génération, année de naissance, geburtsjahr*, kohorte,"
    "geboortejaar, födelseår, rok urodzenia"
)
CAUSE = Words(
    "cause, causes, icd, causa, todesursache*, doodsoorza*, dödsorsak, dødsårsag, dødsårsak,"
    "kuolemansyy, przyczyn*, priežastis, 死因, 사망원인"
)
GROUP = Words(
    "group, country, countries, region, geo, geography, geopolitical entity reporting, location,"
    "area, ref area, state, province, county, territory, nation, name, pop name, popname, entity,"
    "subpopulation, cntr, pays, land, bundesland, país, provincia, provincias, territorio, regio,"
    "comunidades y ciudades autónomas, comunidad autónoma,"
    "regione, område, alue, kraj, województwo, nazwa, šalis, 地域, 都道府県, 지역, 시도별, 국가"
)
NAME_FILLER = Words("code, label, labels, id, of, or, residence, time period, time")
_AGE_END = "age to, age end, end age, age high, age upper, upper age, alter bis"
AGE_END = Words(_AGE_END)
WIDTH = Words(f"width, age grp span, age interval, open interval, {_AGE_END}")
VALUE = Words(
    "value, values, obs value, count, number, n, valeur, wert, anzahl, valor, valore,"
    "waarde, aantal, värde, antal, indhold, wartość, reikšmė, 値, 값, 데이터"
)
UNROUNDED = Words("numeric, numeric value, fact value numeric")  # beside a value for display
ANNOTATION = Words(
    "flag, flags, status, footnote*, lower, upper, ci, se, standard error, stderr, margin of error,"
    "marge d erreur, confidence, m e, s e"
)
# Names that count only as a whole heading.
SHORT_NAMES = {"x": "age", "t": "year", "n": "width", "cod": "cause", "年": "year"}
SHORT_NAMES |= dict.fromkeys(("anb", "alb"), "age")  # at the nearest or last birthday

# Labels.
FEMALE = Words(
    "female, females, woman, women, girls, fem, fmle, femme, femmes, féminin, frau, frauen,"
    "weiblich, mujer, mujeres, femenino, femmine, femmina, donne, mulher, mulheres, feminino,"
    "vrouw, vrouwen, kvinna, kvinnor, kvinde, kvinder, kvinne, kvinner, konur, naiset, nainen,"
    "kobiety, kobieta, kobiet, moterys, sievietes, naised, ženy, nők, femei, žene, ženske, kadın,"
    "θήλεις, γυναίκες, женщины, жени, жінки, 女, 여자, 여성",
    inflected=True,
)
MALE = Words(
    "male, males, man, men, boys, mle, homme, hommes, masculin, mann, männer, männlich, hombre,"
    "hombres, varones, masculino, maschi, maschio, uomini, homem, homens, mannen, mand, mænd, menn,"
    "karlar, miehet, mies, mężczyźni, mężczyzna, mężczyzn, vyrai, vīrieši, mehed, muži, férfi,"
    "mężcz, bărbați, muškarci, moški, erkek, άρρενες, άνδρες, мужчины, мъже, чоловіки, 男, 남자,"
    "남성",
    inflected=True,
)
TOTAL = Words(
    "total, totals, tot, all, both, btsx, sum, subtotal, grand total, overall, unisex,"
    "ensemble, tous, insgesamt, zusammen, gesamt, ambos, todas, todos, totale, totaal, totalt,"
    "i alt, ialt, alle, samtliga, båda, begge, alls, yhteensä, ogółem, razem, iš viso,"
    "visi, kopā, kokku, spolu, ukupno, skupaj, toplam, σύνολο, общо, усього,"
    "celkem, összesen, всего, оба, 総数, 総計, 合計, 男女計, 合计, 总计, 전체, 합계, 총계"
)
OTHER = Words("other, others, remaining, rest, except, excl*, autres, andere, übrige*, otras")
SHORT_TOTAL = Words("t, b, persons, people, 計, 계")
UNKNOWN = Words(
    "unknown, unk, not stated, ns, unspecified, not specified, missing, na, n a, inconnu*,"
    "unbekannt*, ohne angabe, desconocid*, no consta, ignot*, non indicat*, ignorad*, onbekend,"
    "okänd, uppgift saknas, uoplyst, ukjent, uoppgitt, tuntematon, nieznan*, nieustalon*,"
    "nenurodyt*, неизвест*, 不詳, 不详, 미상"
)
SUMMARY = Words("median*, mean, average, moyen, durchschnitt*, gemiddelde, media, medel*")
AGE_UNIT = Words(
    "y, yr, yrs, year, years, old, age, ages, aged, x, from, an, ans, de, jahr, jahre, jahren,"
    "jährige, von, año, años, anno, anni, ano, anos, jaar, år, ára, v, vuotta, vuotiaat, rok, roku,"
    "lata, lat, metai, metų, m, let, év, éves, год, года, лет, 年, 歳, 才, 岁, 세"
)
AGE_TO = Words("to, t, and, à, a, bis, al, tot, till, til, do, до")
AGE_BELOW = Words(
    "under, less than, below, lt, younger than, moins de, moins d, unter, menos de, menor de,"
    "menores de, meno di, jonger dan, alle, poniżej, iki, 未満, 미만"
)
AGE_AT_MOST = Words("le, un, fino a, up to, and under, or less, 以下, 이하")
AGE_AT_LEAST = Words(
    "and over, or over, and older, or older, and above, or above, or more, and more, and up, plus,"
    "ge, p, et plus, ou plus, und mehr, und älter, oder älter, u älter, u mehr, y más, o más,"
    "e più, e oltre, e mais, ou mais, of ouder, en ouder, of meer, och äldre, eller äldre, w,"
    "og derover, og over, eller eldre, eller mer, og eldre, i więcej, ir vyresni, ir daugiau,"
    "a více, и старше, и более, 以上, 이상"
)
AGE_ABOVE = Words("over, above, more than, older than, gt, plus de, über, más de, oltre, yli")
AGE_REST = Words("y open, open ended*, open age*")
AGE_REACHED = Words("age reached in the year, âge atteint dans l année")
AGE_AT_YEAR_END = Words(
    "age reached, âge atteint, end of the year, end of year, 31 dec*, vid årets slut"
)
_IN_A_YEAR = {
    365: "day*, jour*, tag, tage, días, dni, 日",
    52: "week*, 週",
    12: "month*, mois, monat*, mes, meses, 月, 개월",
}
IN_A_YEAR = {count: Words(units) for count, units in _IN_A_YEAR.items()}
PART_OF_YEAR = Words(", ".join(["q, quarter, kw, mm, m, k, w", *_IN_A_YEAR.values()]))
# Headings of a column that splits the year.
WEEK = Words(
    "week, weeks, weekly, woche, kalenderwoche, kw, semaine, semana, settimana, vecka, uge"
)
MONTH = Words("month, months, monthly, monat, monate, mois, mes, mese, maand, månad, måned, 月, 월")
QUARTER = Words("quarter, quarters, quarterly, qtr, quartal, trimestre, kwartaal, kvartal")
YEARLY = Words("annual, yearly, year ended, year ending, year to, 12 months")
MONTHS = [
    Words(names)
    for names in (
        "jan, january, januar, januari, janvier, janv, enero, gennaio, janeiro",
        "feb, february, februar, februari, février, févr, febrero, febbraio, fevereiro",
        "mar, march, märz, maart, mars, marts, marzo, março",
        "apr, april, avril, abril, aprile",
        "may, mai, mei, maj, mayo, maggio, maio",
        "jun, june, juni, juin, junio, giugno, junho",
        "jul, july, juli, juillet, julio, luglio, julho",
        "aug, august, augustus, augusti, août, agosto",
        "sep, sept, september, septembre, septiembre, settembre, setembro",
        "oct, october, oktober, okt, octobre, octubre, ottobre, outubro",
        "nov, november, novembre, noviembre, novembro",
        "dec, december, dezember, dez, décembre, diciembre, dicembre, dezembro",
    )
]
# In a note, these show that a day is the one on which people were counted.
COUNTED = Words("reference, refer to, refers to, counted, as at, as of, stichtag, referenstid*")
YEAR_START = Words(
    "1 january, january 1, 1 jan, jan 1, 1 st january, january 1 st, 1 er janvier, 1 januar*,"
    "1 de enero, 1 gennaio, 1 o gennaio, 1 stycznia, pjan"
)
MID_YEAR = Words(
    "mid year, midyear, 1 july, july 1, 30 june, june 30, mean population, average population,"
    "population moyenne, durchschnitt*, jahresdurchschnitt*, gemiddelde, medelfolkmängd,"
    "middelfolke*, keskiväkiluku, 1 de julio, 연앙"
)
YEAR_END = Words(
    "31 dec*, december 31, dec 31, 31 12, 31 dezember, 31 de diciembre, 31 dicembre, 31 grudnia,"
    "31 xii, end of year, year end, jahresende"
)

# Quantities, the most specific first: "death rate" must not be taken for "death".
# "rate" may be mx or qx. "other" is a column of a life table that is not needed.
QUANTITIES = {
    "other": Words(
        "tx, t x, ax, a x, sx, person years lived, person years lived above, stationary, surviving,"
        "probsurv, pyliv*, totpyliv*, number dying, numberdying, people dying, ndx, nlx, nax, npx,"
        "standardi*, age adjusted, überlebenswahr*, survival, survie, supervivencia, sopravvivenza,"
        "estacionaria, teóricas, stationnaire, stationär*, stacjonarn*, expected death*,"
        "定常人口, 정지인구, 총생존년수"
    ),
    "qx": Words(
        "qx, q x, nqx, probabilit*, probdeath, quotient*, sterbewahr*, probabilidad*, riesgo de,"
        "sterftekans*, dödsrisk*, dødssann*, dødssand*, dødshyppighed*, kuolemanvaara*,"
        "prawdopodobieństwo, tikimybė, 死亡確率, 死亡概率, 사망확률"
    ),
    "lx": Words(
        "lx, l x, survivor*, left alive, survivants, überlebende, supervivientes, sopravviventi,"
        "levenden, overlevende, kvarlevande, elossa, dożywając*, 生存数, 생존자"
    ),
    "ex": Words(
        "ex, e x, life expectanc*, expectation of life, lifexp, espérance, *lebenserwartung,"
        "esperanza, speranza, esperança, levensverwachting, *livslängd, *levetid, elinajanodote,"
        "trwanie życia, 平均余命, 기대여명"
    ),
    "mx": Words("mx, m x, nmx, mxt, central death rate, central rate, deathrate, hazard, asdr"),
    "rate": Words(
        "rate, rates, mortality of group, taux, sterberate*, sterbeziffer*, tasa, tasas, tasso,"
        "tassi, taxa, sterftecijfer*, dödstal, współczynnik*, 死亡率, 사망률"
    ),
    "deaths": Words(
        "death, deaths, dead, died, dxt, magec, décès, gestorbene*, sterbefälle, todesfälle,"
        "defunciones, muertes, decessi, morti, óbitos, overledenen, sterfte, döda, døde, dødsfall,"
        "dödsfall, dánir, kuolleet, zgony, zgonów, zmarli, mirusieji, mirusiųjų, mirtys, zemřelí,"
        "умершие, 死亡数, 死亡者, 死亡人, 사망자"
    ),
    "exposure": Words(
        "exposure, exposures, exposed, expo, ext, person years, personyears, pyears, pyrs, at risk,"
        "risktime, exposition, exposición"
    ),
    "births": Words(
        "births, naissances, lebendgeborene, geburten, nacimientos, nati, födda, *fødte, syntyneet,"
        "urodzenia, 出生数, 출생아"
    ),
    "population": Words(
        "population, pop, pjan, bevölkerung*, einwohner, población, popolazione, população,"
        "bevolking, folkmängd*, befolkning*, folketal*, folkemengde, väestö, väkiluku, ludnoś*,"
        "medelfolkmängd, middelfolke*, keskiväkiluku, gyventoj*, население, 人口, 인구"
    ),
    "dx": Words("dx, d x"),
    "improvement": Words("improvement"),
}
# Under the headings of a table of people. None of these changes what a number means.
UNIT = Words(
    "year, years, yr, yrs, y, per, a, p, pa, annum, annual, yearly, in, date, dd, mm, mmm, yyyy,"
    "ddmmyyyy, yyyymmdd, iso, text, code, id, number, no, yes, n, m, f, or, fraction, factor, unit,"
    "units, eur, euro, euros, gbp, usd, chf, cad, aud, nzd, sek, nok, dkk, kr, jpy, pounds, dollars"
)
ACTUAL = Words("actual, actuals, observed")
SHORT_QUANTITIES = {"d": "dx", "e": "ex", "m": "mx", "q": "qx", "px": "other"}
UNITS = {
    1_000_000: Words("millions, million persons, millionen, millones, 百万人"),
    10_000: Words("10000 persons, 10 000 persons, 10 thousand persons, 万人"),
    1000: Words(
        "thousands, thousand persons, in 1000, in 1 000, x 1000, x 1 000, 1000 persons,"
        "1 000 persons, 000 s, ths, milliers, tausend, miles de, migliaia, tusental, tys,"
        "千人, 천명"
    ),
}
