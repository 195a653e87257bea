"""The words that operators put at the head of a column, in the languages that we know.

A vocabulary is a regular expression over a name's plain words, so ``Start_plugin``, ``startPlugin`` and
``START PLUGIN`` are alike. A space in it also matches none, and it must begin and end with a word.
"""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache

from v2glab.errors import InputError, listing
from v2glab.readers.options import quoted, setting

Vocabulary = Callable[[str], bool]

_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "ı": "i"})


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """A name in lower case without accents or punctuation: ``kWhDelivered`` gives ``kwh delivered``."""
    spaced = re.sub(r"([kKM]?Wh|kW|SoC)(?=[A-Z])|(?<=[a-z])(?=k?Wh?\b)(?<!k)", r"\1 ", name[:200])
    spaced = re.sub(r"kW|SoC", lambda unit: unit[0].lower(), spaced).replace("MWh", "mwh").replace("KWh", "kwh")
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", spaced)
    letters = unicodedata.normalize("NFKD", spaced.casefold().translate(_LETTERS))
    return " ".join(re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c))))


def compact(name: str) -> str:
    """A name's words run together, for comparing names whatever their case and punctuation."""
    return words(name).replace(" ", "")


def vocabulary(pattern: str, whole: bool = False) -> Vocabulary:
    """A test of whether a name holds one of the pattern's phrases, or with `whole`, is one."""
    phrase = re.compile(rf"\b(?:{pattern.replace(' ', ' ?')})\b")
    if whole:
        return lambda name: bool(phrase.fullmatch(compact(name)))
    return lambda name: bool(phrase.search(words(name)) or phrase.search(words(name.lower())))


def fitting(given: str, known: Sequence[str]) -> list[int]:
    """The positions of the names that a user may mean: exactly, or in another spelling, or by a part."""
    tests: tuple[Vocabulary, ...] = (
        lambda name: name == given.strip(),
        lambda name: compact(name) == compact(given),
        lambda name: f"{words(name)} ".startswith(f"{words(given)} "),
        lambda name: f" {words(given)} " in f" {words(name)} ",
    )
    return next(filter(None, ([at for at, name in enumerate(known) if test(name)] for test in tests)), [])


def find_name(given: str, known: Sequence[str], key: str) -> int:
    """The position of the one name that the user gave as option `key`."""
    hits = fitting(given, known)
    if not hits:
        raise InputError(f"Nothing here is named {quoted(given)}. For {setting(key)}, choose from {choices(known)}.")
    if len(hits) > 1:
        several = choices([known[hit] for hit in hits])
        raise InputError(f"{quoted(given)} fits several names: {several}. Give one in full as {setting(key)}.")
    return hits[0]


def choices(names: Sequence[str]) -> str:
    """Candidates, as a message lists them."""
    return listing(map(quoted, names), 30)


# Time
_WHEN = r"(?:date|time|datetime|timestamp|datum|zeit|zeitpunkt|tid|tidspunkt|tijd|dato|at|utc|gmt|local)*"
TIME = vocabulary(
    r"\w*(?:time|date|datum|zeit|stamp|tijd|tid|dato)\w*|ts|t|dt|day|tag|dag|jour|fecha|hora|ora|heure|data|czas|aika"
    r"|hour|month|period|interval|epoch|unix\w*|utc|mtu|start\w*|end|from|to|von|bis|fra|til|van|tot|arrival|departure"
    r"|changed"
)
START = vocabulary(
    rf"(?:\w*start(?:ed|ing|et)?|(?:lade)?begin(?:n|ning)?|anfang|from|von|ab|fra|fran|van|vanaf|od|debut|inicio|inizio|desde"
    rf"|dal|alku\w*|aloitus\w*|poczatek|rozpoczeci\w*|created|opened){_WHEN}"
)
END = vocabulary(
    rf"(?:(?:session|transaction|interval|period|hour|charge|charging|lade|connection|utc\w*)?(?:end(?:ed|ing|e)?"
    rf"|stop(?:ped|pet|p)?)|beendet|finish(?:ed)?|closed|until|to|bis|til|till|tot|do|fin|fine|fim|hasta|einde?"
    rf"|beeindigd|gestopt|slutt?|avslutt?(?:et|ad)|afsluttet|loppu\w*|lopetus\w*|koniec|zakonczeni\w*){_WHEN}"
)
BOOKKEEPING = vocabulary(r"updated?|modified|registrerings\w*|published|exported|billing|invoice\w*|payment|paid")
ZONE = vocabulary(r"time zone|tz|zeitzone|tidssone|tijdzone|fuseau|utc offset")
YEAR = vocabulary("year|yr|yyyy|jahr|annee|ano|anno|jaar|ar|rok|vuosi", whole=True)
MONTH = vocabulary("month|mo|monat|mois|mes|mese|maand|maned|manad", whole=True)
DAY = vocabulary("day|dy|dayofmonth|tag|jour|dia|giorno|dag", whole=True)
MINUTE = vocabulary("minutes?|min|minuto|minuut", whole=True)
HOUR = vocabulary(r"hour(?: ending| beginning)?|hr|he|stunde|heure|hora|ora|uur|timme|godzina|tunti")
CALENDAR = vocabulary("year|month|day|hour|minute|weekday|week|jahr|monat|tag|stunde|heure|hora", whole=True)
TIME_OF_DAY = vocabulary(r"(?:start|end|stop)?(?:time|(?:uhr)?zeit|tijd|tid|heure|hora|ora)|hhmm", whole=True)
PERIOD = vocabulary(r"(?:settlement|trading)? (?:period[eo]?|interval)|sp|slot|half hour|quarter|ptu|isp|viertelstunde")
TOTAL = vocabulary(
    r"(?:grand|sub)?total[est]?|sum|summe|summa|gesamt\w*|totaal|somme|suma|razem|average|mean|min|max|count",
    whole=True,
)

# Series
UNIT = vocabulary(
    r"(?:units?|uom|unitofmeasure(?:ment)?|einheit|unite|eenheid|enhet|enhed|unidad|unita|yksikko(?:tyyppi)?)\d?",
    whole=True,
)
CURRENCY = vocabulary("currency|wahrung|devise|valuta|moneda", whole=True)
PRICE = vocabulary(
    r"\w*(?:price|preis|prijs|pris)\w*|prix|precio|prezzo|preco|cena|hinta|rrp|lmp|lbmp|rate|tariff?|spot"
)
LOAD = vocabulary(
    r"\w*(?:load|power|demand|consumption|energy|usage|verbrauch|leistung|bezug|verbruik|forbruk|forbrug)\w*|last"
    r"|import|afname|levering|vermogen|puissance|consommation|prelevement|consumo|potencia|potenza|energi[ea]?|effekt"
    r"|kulutus|zuzycie|volume?|value|values|wert|valeur|waarde|verdi|valor|quantity|mengde"
)
EXPORT = vocabulary(
    r"export\w*|feed in|generation|production|produksjon|injectie|injection|teruglevering|einspeisung|erzeugung"
    r"|received|reverse|vertida|pv|solar"
)
NOT_ACTIVE_POWER = vocabulary(
    r"reactive?|reactief|reaktiv\w*|blind\w*|apparent|schein\w*|[km]?varh?|[km]?vah?"
    r"|power factor|pf|cos phi|voltage|volts?"
    r"|weather|humidity|albedo|spannung|current|amps?|frequency|hz|temp\w*|irradiance|wind speed|costs?|kosten|soc|pu"
)
LABEL = vocabulary(
    r"(?:data|meter|site)?id|nmi|mprn|mpan|ean|prm|serial|number|nr|no|code|status|quality|flag|version|account|postcode|customer|index"
    r"|duration|length|interval|period[eo]?|unnamed|column 1|tunnus|tyyppi"
)
QUALITY = vocabulary(r"\w*status|quality|kvalitet|flag|estimated|notes?|comments?")
REGISTER = vocabulary(r"cumul\w*|\w*zahlerstand|meterstand|malerstand|meter reading|register|index|counter|odometer")

# Charging sessions
PLUG_IN = vocabulary(
    rf"(?:arriv\w*|arr|check in|plug(?:ged)? in|connect(?:ed|ion)?|connection start"
    rf"|ankunft\w*|aankomst\w*|ankomst\w*|llegada"
    rf"|eingesteckt|angesteckt|tilkoblet|branchement|park(?:ing)? start){_WHEN}"
)
PLUG_OUT = vocabulary(
    rf"(?:depart\w*|dep|check out|plug(?:ged)? out|unplug(?:ged)?|disconnect(?:ed|ion)?|connection end"
    rf"|abfahrt\w*|vertrek\w*|avreise\w*"
    rf"|salida|partenza|ausgesteckt|abgesteckt|frakoblet|debranchement|leave|park(?:ing)? end){_WHEN}"
)
CHARGING = vocabulary(
    r"(?:done|end|start|stop)? charg(?:e|ing)(?:end|start|stop|time|duration|done|complete)\w*"
    r"|(?:done|end|stop)? charg(?:e|ing)"
    r"|charged|full|lade(?:ende|dauer|zeit|tid|beginn|start)|laad(?:tijd|duur)|ladd(?:nings)?tid|carga|ricarica|active"
    r"|power end"
)
WHOLE_SESSION = vocabulary("session|transaction|event")
SECONDARY = vocabulary("created|opened|closed|commit|transaction date|local")
WISHED = vocabulary(r"request\w*|req|estimated|planned|expected|desired|scheduled|target")
STAY = vocabulary(
    r"(?:connect(?:ed|ion)|plug(?:ged)? in|park(?:ed|ing)|dwell|total|session) (?:time|duration|hours|minutes)\w*"
    r"|time (?:connected|plugged in)|stay|dwell|sojourn|standzeit|(?:park|anschluss|steck|verweil)dauer"
)
DURATION = vocabulary(r"duration\w*|dauer|duree|duur|varighe[td]|duracion|duracao|durata|kesto|czas trwania|length")
IDLE = vocabulary(r"idle|overstay|category|blocking")
ENERGY = vocabulary(
    r"\w*(?:energy|energie|verbrauch|verbruik|forbruk|forbrug|forbrukning)\w*|energia?|consum\w*|consommation|usage"
    r"|lademenge|geladen|volume|charged|delivered|kulutus"
)
NOT_DELIVERED = vocabulary(
    r"capacity|kapazitat|battery size|request\w*|meter|\w*zahler\w*|discharged?|export\w*"
    r"|cost|price|fee|rate|tariff|per|preis"
    r"|green|solar|saved|savings|max|limit|type|source|start|stop|end"
)
METER = vocabulary(r"meter(?:start|stop|end)?|(?:start|stop) value|zahlerstand|meterstand")
CAPACITY = vocabulary(r"(?:battery|energy)?capacity(?:k?wh)?|battery(?:size)?k?wh|(?:akku|batterie)kapazitat\w*", True)
SOC = vocabulary(r"soc(?:arrival|target|departure|start|end)?|state of charge|battery level")
SOC_ARRIVAL = vocabulary(r"(?:soc)?(?:arrival|start|initial|begin)")
SOC_TARGET = vocabulary(r"(?:soc)?(?:target|departure|end|stop|final)")
MAX_POWER = vocabulary(r"(?:pmax|max(?:imum)?(?:charg(?:e|ing))?(?:power)?|(?:peak|rated)power)(?:k?w)?", whole=True)
V2G = vocabulary("v2g|v2gcapable|bidirectional", whole=True)
_ID = "(?:id|uuid|number|no|nr|nummer|ref|reference)"
# Each of these lists its names from the most to the least telling.
SESSION_ID = (
    vocabulary(rf"(?:charg(?:e|ing))?(?:session|transaction|event|cdr|ladevorgangs?|sessie|transactie){_ID}?", True),
    vocabulary(rf"plugineventid|{_ID}", whole=True),
)
STATION = (
    vocabulary(
        rf"(?:charg(?:e|ing))?(?:station|point|box|charger|evse|cp|wallbox|device){_ID}?(?:name)?"
        rf"|(?:lade(?:punkt|station|saule|boks|r)|laad(?:paal|punt)|ladd(?:are|punkt)"
        rf"|borne|stazione|colonnina|estacion|pointdecharge|cargador){_ID}?",
        whole=True,
    ),
    vocabulary(rf"(?:garage|space|site|location|standort|locatie){_ID}?(?:name)?|serial{_ID}?", whole=True),
    vocabulary(rf"(?:connector|port|socket|outlet|ccs){_ID}?", whole=True),
)
BUS = (vocabulary(rf"bus{_ID}?|busname", whole=True),)
VEHICLE = (
    vocabulary(rf"(?:vehicle|car|ev|fahrzeug|voertuig|vehicule){_ID}?(?:name)?|vin", whole=True),
    vocabulary(rf"(?:user|driver|participant|(?:start)?card|rfid|idtag|token|nutzer|bruker){_ID}?", whole=True),
)
