"""Words that agencies use in headers and values, as patterns in lower case without accents."""

DAY = (
    r"seasons?(?! (ticket|pass))|years?|yr|months?|quarter|weeks?|days?(?! (ticket|pass))|daytype"
    r"|dates?|weekday|dow|holiday|semester|signup|sign up|bid|pick|booking|shake ?up|rating"
    r"|service (change|code|type|id|key)|scenario|tag(es)?(typ|art)?|wochentag|jahr|monat|datum"
    r"|saison|jour|annee|mois|dia|fecha|ano|mes|giorno|anno|dag(soort|type)?|jaar|曜日|요일|日期"
)
HOUR = (
    r"(time)?(period|band|slot)s?|hours?|hr|time|peak|interval|daypart|tod|time of day"
    r"|stunde|zeit|heure|tranche|hora|periodo|franja|faixa|fascia|時間帯|时段|시간대"
)
WEEKDAY = (
    r"(mon|tues?|wed(nes)?|thur?s?|fri)(day)?s?|week ?days?|wk(d|dy)|werktags?|mo fr|werkdag"
    r"|semaine|ouvres?|laborables?|laboral|util|uteis|feriale|平日|工作日|평일"
)
WEEKEND = (
    r"(sat(ur)?|sun)(day)?s?|week ?ends?|wknd|holidays?|samstag|sonntag|zaterdag|zondag|samedi"
    r"|dimanche|sabados?|domingos?|festivos?|sabato|休日|土曜|日曜|周末|주말|휴일"
)
DAY_VALUE = (
    rf"{WEEKDAY}|{WEEKEND}|spring|summer|fall|autumn|winter|january|february|april|june|july"
    r"|august|october|(sept|nov|dec)ember|^(fy ?)?(19|20)\d\d( ?(q\d|[01]\d))?$"
)
HOUR_VALUE = (
    r"[ap] ?m|(off|inter|pre)?peak|morning|midday|afternoon|evening|night|owl|early|late"
    r"|^\d\d? \d\d( \d\d?( \d\d)?)?$"
)
PART_OF_DAY = (
    r"[ap] ?m\d?|([ap]m|off|inter|pre|post)?peak|morning|mid ?day|afternoon|evening|(over)?night"
    r"|^(ea|md|ev|nt|op|ip|mid|eve|base|early|late|owl)$|pointe|creuses?|matin|midi|soir(ee)?|nuit"
    r"|pico|punta|valle|manana|manha|tarde|noche|noite|mattina|sera|[hns]vz|\w*(spitze|spits)"
    r"|(morgen|(vor|nach)?mittag|abend|nacht)s?|早高峰|晚高峰|平峰"
)
WAVE = r"^((spring|summer|fall|autumn|winter) ?(\d\d){0,2}|(fy ?)?20[0-4]\d( [a-z]\w*)?)$"
CARD = r"(smart)?(card|token|medium|media|tag)( ?(id|no|nr|num|number|serial|key|hash))|^card$"
RIDERS = (
    r"fares?|tickets?|tarif[fa]?|titre|payment|media|product|concession|age|gender|sex|purpose"
    r"|(card|pass|rider|passenger|customer|user) (type|category|group)"
    r"|doors?|tur|porte|puerta|porta|deur|sensor|class|券种|券種|권종"
)
RIDER_VALUE = (
    r"adults?|child(ren)?|seniors?|students?|youth|pupils?|concession|disabled|cash"
    r"|pass|purse|tickets?|fares?|contactless|stored value"
)
VEHICLE = r"cars?|coach|carriage|wagon|vehicle|veh|bus|fahrzeug|trip id performed"
ROUTE = r"routes?|lines?|linie|ligne|linea|linha|lijn"
DIRECTION = r"direction|dir|richtung|sens|sentido|richting"
PLACE = (
    rf"{ROUTE}|{DIRECTION}|gates?|turnstile|scp|device|reader|entrance|platform|branch|pattern"
    r"|variant|seq|sequence|mode|operator|agency|origin|destination"
)
TRIP = r"trip|train|traincode|run|journey|fahrt|course|viaje|viagem|corsa|rit"
PEOPLE = (
    r"ridership|riders|passengers?|pax|persons|people|qty|quantity|entries|exits|boardings?"
    r"|alightings?|ons|offs|anzahl|fahrgaste|(ein|aus)steiger|montees|descentes|voyageurs"
    r"|pasajeros|passageiros|viajeros|人数|人次|客流|인원"
)
NUMBER = (
    rf"{PEOPLE}|counts?|volume|totals?|trips|journeys|taps?|loads?|validations?|transactions"
    r"|swipes|n|nb|nombre"
)
NO_AMOUNT = (
    r"id|no|nr|type|class|code|seq\w*|fare|amount|price|cost|balance|revenue"
    r"|lat\w*|lon\w*|lng|x|y"
)
ACTION = (
    r"action|(deal|tap|txn|trx|trans|transaction|event|record|usage|movement) ?(type|kind|code)"
    r"|in ?(or )?out|entry ?(or )?exit|^(type|event|status|movement|io)$"
)
WAYS_IN = (
    *("in", "enter", "entry", "entrance", "entrada", "entrée", "entrata", "einstieg", "cki"),
    *("入站", "进站", "地铁入站", "入場", "승차"),
)
WAYS_OUT = (
    *("out", "exit", "salida", "saída", "sortie", "uscita", "ausstieg", "uit", "cko"),
    *("出站", "地铁出站", "出場", "하차"),
)
MOVING = (
    r"^((tap|check|touch) ?)?(in|out|off)$|entries|exits?|alight(ings?)?|entry|salida|saida|sortie"
    r"|uscita|ausstieg|uit|cko|出站|出場|하차"
)
