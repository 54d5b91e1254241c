"""The words by which signals are known, in the larger wind markets' languages. Accents and case do not matter."""

# Whole names, without spaces and FILLERS.
NAMES = {
    "power": (
        "power p pwr activepower realpower poweractive output poweroutput windpower generation "
        "production patv pact pac leistung wirkleistung einspeiseleistung potencia potenciaativa "
        "potenciaactiva puissance puissanceactive geracao generacion potenza potenzaattiva vermogen "
        "actiefvermogen effekt aktiveffekt aktiveffect teho patoteho moc mocczynna guc aktifguc "
        "putere putereactiva vykon cinnyvykon teljesitmeny snaga congsuat ισχυς ενεργοςισχυς мощность "
        "активнаямощность потужність 功率 有功功率 有功 实际功率 实发功率 出力 発電出力 有効電力 유효전력 출력"
    ),
    "energy": (
        "energy activeenergy energyexport exportenergy exportedenergy energyproduced yield totwh "
        "energie ertrag wirkenergie wirkarbeit zahlerstand zaehlerstand energia energiaactiva "
        "energiaativa energi enerji energiya энергия выработка 发电量 电量 発電量 발전량"
    ),
    "setpoint": "setpoint powersetpoint powerlimit exportlimit sollwert leistungssollwert consigna consigne",
    "curtailed": "curtailed curtailment curtailmentflag curtailedflag iscurtailed abregelung 限电",
    "turbines_running": "turbinesrunning runningturbines turbinesonline turbinesavailable availableturbines",
    "wind_speed": (
        "windspeed speed spd ws wspd windspd wdspd horwdspd wind windvelocity anem anemometer "
        "anemometro windgeschwindigkeit windgeschw velocidade velocidad velocidadevento "
        "velocidadviento velviento velvento vitessevent velocitavento windsnelheid vindhastighed "
        "vindhastighet tuulennopeus tuulinopeus predkoscwiatru ruzgarhizi vitezavantului vitezavant "
        "rychlostvetru szelsebesseg brzinavjetra tocdogio ταχυτηταανεμου скоростьветра швидкістьвітру "
        "风速 風速 풍속"
    ),
    "wind_direction": (
        "winddirection direction dir wd wdir wddir winddir vane windvane windrichtung direcao "
        "direccion direcaovento direccionviento directionvent direzionevento windrichting vindretning "
        "vindriktning tuulensuunta kierunekwiatru ruzgaryonu направлениеветра 风向 風向 풍향"
    ),
    "wind_u": "u windu uwind ugrd ucomponent ucomponentwind eastwardwind zonalwind",
    "wind_v": "v windv vwind vgrd vcomponent vcomponentwind northwardwind meridionalwind",
    "temperature": (
        "temperature temp airtc temperatur aussentemperatur temperatura temperatuur lampotila "
        "sicaklik температура 温度 气温 気温 기온"
    ),
    "pressure": (
        "pressure pres press baro bp atmosphere luftdruck pressao presion pression pressione "
        "luchtdruk cisnienie давление 气压 気圧"
    ),
    "humidity": (
        "humidity relativehumidity relhumidity relhum rh hum feuchte luftfeuchte luftfeuchtigkeit relfeuchte "
        "relativefeuchte relativeluftfeuchte relativeluftfeuchtigkeit umidade umidaderelativa humedad "
        "humedadrelativa humidite humiditerelative umidita luchtvochtigheid wilgotnosc влажность 湿度 相对湿度 습도"
    ),
}
FILLERS = (
    "avg average mean lv active total net farm measured actual hub wheel height at ambient air outdoor barometric "
    "of the value val de del do da du di mittel mittelwert media medio moyenne"
)
# Names that say too little to be recognised among other words.
WEAK = "p u v pac wind dir wd bp press pres atmosphere output vane rh hum"
# Any of these words marks a signal as not the reading itself. Those of five letters or more, or in Chinese or Japanese,
# also match within a word.
OTHER = (
    "max min maximum minimum maxima maximo minima std stddev stdev sd dev deviation variance peak "
    "gust rajada racha rafale boe reactive reactiva reativa reattiva reaktiv reaktif reactief "
    "blind bierna loisteho jalovy apparent aparente schein q kvar mvar kvarh mvarh var kva mva "
    "factor faktor fator cos cosphi theoretical teorica possible potential available disponible "
    "disponivel verfugbar mogliche expected curve rated nominal nenn installed capacity lost loss "
    "losses aux auxiliary load consumption consumo verbrauch eigenbedarf bezug import imported "
    "price alarm fault error status state quality count setpoint limit reference ref demand "
    "sollwert consigna consigne turbulence ti relative battery solar pv реактивная 无功 無効 理论 最大 最小 "
    "可用 무효 avail poss psble estimated estimate est scheduled schedule planned budget target fahrplan sollleistung "
    "programada programado prevista"
)
OTHER_BY_MEANING = {
    "wind_speed": "rotor generator gen shaft gear gearbox fan yaw pitch rpm drehzahl link vertical 转速",
    "wind_direction": "nacelle yaw",
    "temperature": (
        "nacelle gear gearbox bearing oil generator gen stator rotor winding transformer converter cabinet controller "
        "water cooling cpu panel internal inside dew orvalho gondel lager getriebe"
    ),
    "pressure": "oil hydraulic brake pitch gear gearbox water cooling",
    "humidity": "specific absolute nacelle cabinet converter internal inside oil soil gondel",
}
FORECAST = "forecast predicted prediction prognose prevision previsao pronostico nwp 预测"
TURBINES = "t wt wtg wec wea we turbine turb unit ag aero aerogenerador aerogerador eolienne anlage e g 风机"
NOT_TURBINES = (
    "total sum all farm windfarm wf park wp plant site meter ppc poc pcc grid feeder substation mast metmast "
    "gesamt summe"
)
# Parts of the keys of tags whose values name a place, a computer or a state, and never a signal.
SITE_TAGS = "site farm park parque parc project mast standort usina 场"
PLACE_TAGS = "plant station location"  # a site, or in some vendors' words a turbine
STATE_TAGS = "host state status mode version firmware alarm zustand estado"
# Headers of files.
TURBINE_COLUMNS = (
    "turbine turbineid turbinename turbineno turbinenumber turbid windturbine windturbinename wtg wtgid wec wea "
    "aerogerador aerogenerador eolienne 风机 风机编号"
)
TAG_COLUMNS = "tag tagname signal signalname variable parameter point pointname channel metric field entityid name"
VALUE_COLUMNS = "value values val state reading wert messwert valor valeur valore waarde 值 数值"
UNIT_COLUMNS = "unit units uom einheit unidad unidade unite 单位"
QUALITY = "quality qual q qc qualitycode qualitat qualitaet calidad qualidade qualite 质量"
