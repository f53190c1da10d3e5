"""The names of columns in each language, and the words that stand beside them.

Names are written without spaces. Case and accents do not matter. A bar divides a role's names into groups,
from the surest to the least sure.
"""

NAMES = {
    "English": {
        "time": "datetime dateandtime timestamp timestring isotime | time ot utc timeofday hhmmss",
        "date": "date ymd yyyymmdd",
        "year": "year yr yyyy | decimalyear decyear yy",
        "month": "month mo mon",
        "day": "day dy dd",
        "hour": "hour hours hr hh",
        "minute": "minute minutes min mn mi",
        "second": "second seconds sec ss sc",
        "timezone": "timezone",
        "longitude": "longitude lon long lng evlo | x easting",
        "latitude": "latitude lat evla | y northing",
        "depth": "depth dep evdp",
        "magnitude": "magnitude mag magn | m",
        "magnitude_type": "magnitudetype magtype typemag typemagnitude mtype",
        "event_type": "eventtype evtype etype | type",
    },
    "Indonesian": {
        "time": "tanggalwaktu tanggaldanwaktu tanggaljam tanggaldanjam | waktu pukul",
        "date": "tanggal tgl haritanggal",
        "year": "tahun thn",
        "month": "bulan bln",
        "day": "| hari",
        "hour": "jam jm",
        "minute": "menit mnt",
        "second": "detik dtk det",
        "timezone": "zonawaktu",
        "longitude": "bujur",
        "latitude": "lintang",
        "depth": "kedalaman kedlmn kdlmn | dalam",
        "magnitude": "magnitudo magnituda kekuatan | sr skalarichter",
        "magnitude_type": "tipemagnitudo jenismagnitudo tipemag",
        "event_type": "| jenis tipe",
    },
    # Abbreviations of HORUS, NOAA, GeoNet, KOERI, SCEDC, NCEDC and SAC.
    "Agencies": {
        "time": "| otime gmt ut",
        "day": "da",
        "hour": "ho",
        "second": "| se",
        "longitude": "evlon elon",
        "latitude": "evlat elat",
        "depth": "evdep dept dpth | cd",
        "magnitude": "eqprimary prefmag evmag | xm",
        "magnitude_type": "magt magtyp",
        "event_type": "| et",
    },
    "Spanish": {
        "time": "fechahora fechayhora | hora tiempo",
        "date": "fecha",
        "year": "año anio",
        "month": "mes",
        "day": "día",
        "minute": "minuto minutos",
        "second": "segundo segundos seg",
        "longitude": "longitud",
        "latitude": "latitud",
        "depth": "profundidad prof profund",
        "magnitude": "magnitud",
        "magnitude_type": "tipomag tipomagnitud",
        "event_type": "tipoevento | tipo",
    },
    "Portuguese": {
        "time": "datahora dataehora | horário",
        "date": "data",
        "depth": "profundidade",
        "magnitude_type": "tipomagnitude",
    },
    "Italian": {
        "time": "dataora dataeora | ora orario tempo",
        "year": "anno",
        "month": "mese",
        "day": "giorno",
        "hour": "ore",
        "minute": "minuti",
        "second": "secondo secondi",
        "longitude": "longitudine",
        "latitude": "latitudine",
        "depth": "profondità",
        "magnitude_type": "tipomagnitudo",
    },
    "French": {
        "time": "dateheure dateetheure | heure temps",
        "year": "année",
        "month": "mois",
        "day": "jour",
        "second": "seconde secondes",
        "depth": "profondeur",
        "event_type": "typeévénement typeévènement",
    },
    "German": {
        "time": "datumzeit datumundzeit datumuhrzeit datumunduhrzeit | zeit uhrzeit herdzeit ortszeit",
        "date": "datum",
        "year": "jahr",
        "month": "monat",
        "day": "tag",
        "hour": "stunde",
        "second": "sekunde sek",
        "longitude": "länge laenge längengrad laengengrad",
        "latitude": "breite breitengrad",
        "depth": "tiefe herdtiefe",
        "magnitude": "stärke staerke lokalmagnitude",
        "magnitude_type": "magnitudentyp",
        "event_type": "ereignistyp | typ",
    },
    "Turkish": {
        "time": "tarihsaat tarihvesaat | zaman zamanı saat saati",
        "date": "tarih tarihi",
        "year": "yıl",
        "month": "ay",
        "day": "gün",
        "minute": "dakika",
        "second": "saniye",
        "longitude": "boylam",
        "latitude": "enlem",
        "depth": "derinlik derinliği der",
        "magnitude": "büyüklük büyüklüğü",
        "magnitude_type": "büyüklüktipi büyüklüktürü",
        "event_type": "| tip",
    },
    "Greek": {
        "time": "ημερομηνίαώρα ημερομηνίακαιώρα | χρόνος ώρα",
        "date": "ημερομηνία ημνία",
        "year": "έτος",
        "month": "μήνας",
        "day": "ημέρα",
        "minute": "λεπτά λεπτό",
        "second": "δευτερόλεπτα δευτερόλεπτο",
        "longitude": "μήκος",
        "latitude": "πλάτος",
        "depth": "βάθος",
        "magnitude": "μέγεθος μέγ",
    },
    "Japanese": {
        "time": "日時 発生日時 | 時刻 発生時刻 発震時 震源時 時分秒",
        "date": "日付 発生日 年月日",
        "year": "年",
        "month": "月",
        "day": "日",
        "hour": "時",
        "minute": "分",
        "second": "秒",
        "longitude": "経度 東経",
        "latitude": "緯度 北緯",
        "depth": "深さ",
        "magnitude": "マグニチュード 規模",
    },
    "Chinese": {
        "time": "发震时刻 发震时间 | 时间 时刻 時間",
        "date": "日期 发震日期",
        "hour": "时",
        "longitude": "经度 經度 东经",
        "latitude": "纬度 北纬",
        "depth": "深度 震源深度",
        "magnitude": "震级 震級",
        "magnitude_type": "震级类型",
        "event_type": "事件类型 地震类型",
    },
}
# Names in other languages may be ordinary words in these, so their columns must also hold fitting values.
TRUSTED_LANGUAGES = ("English", "Indonesian")
# Agencies that write in these usually give local time, and often do not say so.
LOCAL_TIME_LANGUAGES = {"Japanese": "JST", "Chinese": "+08:00", "Turkish": "Europe/Istanbul"}
MONTHS = (
    "jan january januari enero ene janeiro gennaio gen janvier janv januar jänner ocak oca ιανουαρίου ιαν",
    "feb february februari peb pebruari febrero fevereiro fev febbraio février févr februar şubat şub "
    "φεβρουαρίου φεβ",
    "mar march maret mrt marzo março mars märz mär mrz mart μαρτίου μαρ",
    "apr april abril abr aprile avril avr nisan nis απριλίου απρ",
    "may mei mayo maio mai maggio mag mayıs μαΐου μαι",
    "jun june juni junio junho giugno giu juin haziran haz ιουνίου ιουν",
    "jul july juli julio julho luglio lug juillet juil temmuz tem ιουλίου ιουλ",
    "aug august agu agt ags agust agustus agosto ago août ağustos αυγούστου αυγ",
    "sep sept september septiembre setiembre setembro set settembre septembre eylül eyl σεπτεμβρίου σεπ",
    "oct october okt oktober octubre outubro out ottobre ott octobre ekim eki οκτωβρίου οκτ",
    "nov november nop nopember noviembre novembro novembre kasım kas νοεμβρίου νοε",
    "dec december des desember diciembre dic dezembro dez dicembre décembre dezember aralık ara "
    "δεκεμβρίου δεκ",
)
# The letters with which a part of the time begins, in any of the languages.
INITIALS = {"year": "yatj", "month": "mba", "day": "dtgjh", "hour": "hojsut", "minute": "md", "second": "sd"}

# Patterns for whole words, in lower case and without accents.
UTC_WORDS = r"utc|gmt|ut|tu"
LOCAL_WORDS = (
    r"lo[ck]ale?|setempat|yerel|ortszeit|τοπικη|ελλαδασ|lt|ph|philippines?|italia|italiana|italy|tsi|hlv|nz"
    r"|beijing|japan|taiwan|mesz|mez|(北京|日本|台灣|臺灣|台北|当地|現地).*"
)
# Words that change nothing in a name.
FILLER_WORDS = (
    r"gempa|bumi|gempabumi|kejadian|event|eq|earthquake|origin|of|in|dalam|focal|preferred|pref|value|garis"
    r"|koordinat|(epi|h[iy]po)[cs]ent(er|re|ral|rum)|decimal|dec|dd|deg|degrees?|derajat|wgs|\d+"
    r"|km|kilomet(er|re)s?|m|met(er|re)s?|mi|miles|sr|richter|skala|wib|wita|wit"
    r"|[nsew]|l[us]|b[tb]|north|south|east|west|utara|selatan|timur|barat|epoch|unix|[pmcej][sd]t|ces?t"
    r"|utc|gmt|lo[ck]al|setempat|def"
)
# The same in other languages. A name that needs one of these left out is a little less sure.
MORE_FILLER_WORDS = (
    r"de|del|di|do|da|du|d|origen|origem|origine|sismo|epicentro|grados|graus|gradi|degres|grad|olus|deprem"
    r"|geo|geogr|geogra(ph|f)ische|γεωγρ|γεωγραφικο|γενεσησ|εστιακο|χλ?μ|度|千米|公里|地震の?|震源の?|震央"
    rf"|{UTC_WORDS}|{LOCAL_WORDS}"
)
# Words that make a name mean something else: an error, a source, a count, another time or another place.
OTHER_WORDS = (
    r"err\w*|er[hz]?|unc\w*|sig\w*|std\w*|sd|dev\w*|var|rms|res\w*|diff?\w*|delta|offset|shift|precision|acc\w*"
    r"|incert\w*|inc|fehler|hata|誤差|误差|lower|upper|min\w*|max\w*|range|from|to|until|bin|step|class\w*|cat"
    r"|category|typ\w*|tip\w*|scale|unit\w*|source|src|auth\w*|agency|method|flag|fix\w*|qual\w*|q|code|id"
    r"|status|n|no|nb|num\w*|nst|count|sta|stn|station\w*|phases?|updat\w*|modif\w*|creat\w*|publi\w*|last"
    r"|load\w*|revis\w*|corte|actualiz\w*|end|arrival|pick|travel|since|elapsed|duration|zone|zona|water|slab"
    r"|moho|sea|sediment|completeness|tsunami|parent|main\w*|prev\w*|next|dist\w*|dir\w*|hemi\w*"
)
