"""OpenDSS's commands, options, classes and properties, and which of them the engine may get.

Each list is in the engine's order, which decides what an abbreviation or a position means.
"""


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


COMMANDS = _words("""
    new edit more m ~ select save show solve enable disable plot reset compile set dump open close
    // redirect help quit ? next panel sample clear about calcvoltagebases setkvbase buildy get
    init export fileedit voltages currents powers seqvoltages seqcurrents seqpowers losses
    phaselosses cktlosses allocateloads formedit totals capacity classes userclasses zsc zsc10
    zscrefresh ysc puvoltages varvalues varnames buscoords makebuslist makeposseq reduce
    interpolate alignfile top rotate vdiff summary distribute di_plot comparecases yearlycurves cd
    visualize closedi doscmd estimate reconductor _initsnap _solvenocontrol _samplecontrols
    _docontrolactions _showcontrolqueue _solvedirect _solvepflow addbusmarker uuids setloadandgenkv
    cvrtloadshapes nodediff rephase setbusxy updatestorage obfuscate latlongcoords batchedit
    pstcalc variable reprocessbuses clearbusmarkers relcalc var cleanup finishtimestep nodelist
    connect disconnect remove calcincmatrix calcincmatrix_o refine_buslevels calclaplacian
    exportoverloads exportvviolations zsc012 allpceatbus allpdeatbus totalpowers giscoords clearall
    comhelp newactor wait solveall abort clone
""")
REBUILDING_COMMANDS = _words("""
    allocateloads estimate makeposseq reduce reconductor rephase remove setloadandgenkv obfuscate
""")
"""These change the network by rules of their own, so skipping one would give another network."""

OPTIONS = _words("""
    type element hour sec year frequency stepsize mode random number time class object circuit
    editor tolerance maxiterations h loadmodel loadmult normvminpu normvmaxpu emergvminpu
    emergvmaxpu %mean %stddev ldcurve %growth genkw genpf capkvar addtype allowduplicates zonelock
    ueweight lossweight ueregs lossregs voltagebases algorithm trapezoidal autobuslist controlmode
    tracecontrol genmult defaultdaily defaultyearly allocationfactors cktmodel pricesignal
    pricecurve terminal basefrequency harmonics maxcontroliter bus datapath keeplist reduceoption
    demandinterval %normal diverbose casename markercode nodewidth log recorder overloadreport
    voltexceptionreport cfactors showexport numallociterations defaultbasefrequency markswitches
    switchmarkercode daisysize marktransformers transmarkercode transmarkersize loadshapeclass
    earthmodel querylog markcapacitors markregulators markpvsystems markstorage capmarkercode
    regmarkercode pvmarkercode storemarkercode capmarkersize regmarkersize pvmarkersize
    storemarkersize neglectloady markfuses fusemarkercode fusemarkersize markreclosers
    reclosermarkercode reclosermarkersize registryupdate markrelays relaymarkercode relaymarkersize
    processtime totaltime steptime sampleenergymeters miniterations dssvisualizationtool keepload
    zmag seasonrating seasonsignal linetypes eventlogdefault longlinecorrection showreports numcpus
    numcores numactors activeactor cpu actorprogress parallel concatenatereports numanodes
""")
NETWORK_OPTIONS = _words("""
    defaultbasefrequency basefrequency frequency loadmult genmult allocationfactors cfactors
    controlmode cktmodel earthmodel longlinecorrection
""")

# A property with a minus has no part in a power flow, or writes a file or loads a library.
_PROPERTIES = {
    "vsource": """
        bus1 basekv pu angle frequency phases mvasc3 mvasc1 x1r1 x0r0 isc3 isc1 r1 x1 r0 x0
        -scantype sequence bus2 z1 z0 z2 puz1 puz0 puz2 basemva yearly daily duty model puzideal
        -spectrum basefreq enabled like
    """,
    "linecode": """
        nphases r1 x1 r0 x0 c1 c0 units rmatrix xmatrix cmatrix basefreq normamps emergamps
        -faultrate -pctperm -repair kron rg xg rho neutral b1 b0 -seasons -ratings -linetype like
    """,
    "wiredata": """
        rdc rac runits gmrac gmrunits radius radunits normamps emergamps diam -seasons -ratings
        capradius like
    """,
    "cndata": """
        k diastrand gmrstrand rstrand epsr inslayer diains diacable rdc rac runits gmrac gmrunits
        radius radunits normamps emergamps diam -seasons -ratings capradius like
    """,
    "tsdata": """
        diashield tapelayer tapelap epsr inslayer diains diacable rdc rac runits gmrac gmrunits
        radius radunits normamps emergamps diam -seasons -ratings capradius like
    """,
    "linespacing": """
        nconds nphases x h units like
    """,
    "linegeometry": """
        nconds nphases cond wire x h units normamps emergamps reduce spacing wires cncable tscable
        cncables tscables -seasons -ratings -linetype like
    """,
    "line": """
        bus1 bus2 linecode length phases r1 x1 r0 x0 c1 c0 rmatrix xmatrix cmatrix switch rg xg rho
        geometry units spacing wires earthmodel cncables tscables b1 b0 -seasons -ratings -linetype
        normamps emergamps -faultrate -pctperm -repair basefreq enabled like
    """,
    "xfmrcode": """
        phases windings wdg conn kv kva tap %r rneut xneut conns kvs kvas taps xhl xht xlt xscarray
        -thermal -n -m -flrise -hsrise %loadloss %noloadloss normhkva emerghkva maxtap mintap
        numtaps %imag ppm_antifloat %rs x12 x13 x23 -rdcohms -seasons -ratings like
    """,
    "transformer": """
        phases windings wdg bus conn kv kva tap %r rneut xneut buses conns kvs kvas taps xhl xht
        xlt xscarray -thermal -n -m -flrise -hsrise %loadloss %noloadloss normhkva emerghkva -sub
        maxtap mintap numtaps -subname %imag ppm_antifloat %rs bank xfmrcode xrconst x12 x13 x23
        leadlag -wdgcurrents core -rdcohms -seasons -ratings normamps emergamps -faultrate -pctperm
        -repair basefreq enabled like
    """,
    "capacitor": """
        bus1 bus2 phases kvar kv conn cmatrix cuf r xl harm numsteps states normamps emergamps
        -faultrate -pctperm -repair basefreq enabled like
    """,
    "reactor": """
        bus1 bus2 phases kvar kv conn rmatrix xmatrix parallel r x rp z1 z2 z0 z -rcurve -lcurve
        lmh normamps emergamps -faultrate -pctperm -repair basefreq enabled like
    """,
    "load": """
        phases bus1 kv kw pf model yearly daily duty -growth conn kvar rneut xneut status -class
        vminpu vmaxpu vminnorm vminemerg xfkva allocationfactor kva -%mean -%stddev cvrwatts
        cvrvars kwh kwhdays cfactor -cvrcurve -numcust zipv -%seriesrl -relweight vlowpu -puxharm
        -xrharm -spectrum basefreq enabled like
    """,
    "generator": """
        phases bus1 kv kw pf kvar model vminpu vmaxpu yearly daily duty dispmode dispvalue conn
        status -class vpu maxkvar minkvar pvfactor forceon kva mva xd xdp xdpp h d -usermodel
        -userdata -shaftmodel -shaftdata dutystart -debugtrace balanced xrdp usefuel fuelkwh %fuel
        %reserve -refuel -dynamiceq -dynout -spectrum basefreq enabled like
    """,
    "pvsystem": """
        phases bus1 kv irradiance pmpp %pmpp temperature pf conn kvar kva %cutin %cutout effcurve
        p-tcurve %r %x model vminpu vmaxpu balanced limitcurrent yearly daily duty -tyearly -tdaily
        -tduty -class -usermodel -userdata -debugtrace varfollowinverter dutystart wattpriority
        pfpriority %pminnovars %pminkvarmax kvarmax kvarmaxabs -kvdc -kp -pitol -safevoltage
        -safemode -dynamiceq -dynout controlmode amplimit amplimitgain -spectrum basefreq enabled
        like
    """,
    "storage": """
        phases bus1 kv conn kw kvar pf kva %cutin %cutout effcurve varfollowinverter kvarmax
        kvarmaxabs wattpriority pfpriority %pminnovars %pminkvarmax kwrated %kwrated kwhrated
        kwhstored %stored %reserve state %discharge %charge %effcharge %effdischarge %idlingkw
        %idlingkvar %r %x model vminpu vmaxpu balanced limitcurrent yearly daily duty dispmode
        dischargetrigger chargetrigger timechargetrig -class -dynadll -dynadata -usermodel
        -userdata -debugtrace -kvdc -kp -pitol -safevoltage -safemode -dynamiceq -dynout
        controlmode amplimit amplimitgain -spectrum basefreq enabled like
    """,
    "loadshape": """
        npts interval mult hour -mean -stddev csvfile sngfile dblfile action qmult useactual pmax
        qmax sinterval minterval pbase qbase pmult pqcsvfile -memorymapping -interpolation like
    """,
    "xycurve": """
        npts points yarray xarray csvfile sngfile dblfile x y xshift yshift xscale yscale like
    """,
    "regcontrol": """
        transformer winding vreg band ptratio ctprim r x bus delay reversible revvreg revband revr
        revx tapdelay -debugtrace maxtapchange inversetime tapwinding vlimit ptphase revthreshold
        revdelay revneutral -eventlog remoteptratio tapnum -reset ldc_z rev_z cogen basefreq
        enabled like
    """,
    "capcontrol": """
        element terminal capacitor type ptratio ctratio onsetting offsetting delay voltoverride
        vmax vmin delayoff deadtime ctphase ptphase vbus -eventlog -usermodel -userdata pctminkvar
        -reset -controlsignal basefreq enabled like
    """,
    "swtcontrol": """
        switchedobj switchedterm action lock delay normal state -reset basefreq enabled like
    """,
    "invcontrol": """
        derlist mode combimode vvc_curve1 hysteresis_offset voltage_curvex_ref avgwindowlen
        voltwatt_curve dbvmin dbvmax argralowv argrahiv dynreacavgwindowlen deltaq_factor
        voltagechangetolerance varchangetolerance voltwattyaxis rateofchangemode lpftau
        risefalllimit deltap_factor -eventlog refreactivepower activepchangetolerance
        monvoltagecalc monbus monbusesvbase voltwattch_curve wattpf_curve wattvar_curve
        vv_refreactivepower pvsystemlist vsetpoint controlmodel basefreq enabled like
    """,
}
PROPERTIES = {
    kind: tuple(name.removeprefix("-") for name in text.split())
    for kind, text in _PROPERTIES.items()
}
ALLOWED = {
    kind: {name for name in text.split() if name[0] != "-"} for kind, text in _PROPERTIES.items()
}
LIBRARIES = ("usermodel", "shaftmodel", "dynadll")
COUNTS = {
    **dict.fromkeys(("phases", "nphases", "nconds", "cond", "neutral"), (1, 24)),
    **dict.fromkeys(("wdg", "winding", "tapwinding", "terminal", "switchedterm"), (1, 8)),
    "windings": (2, 3),
    "numsteps": (1, 100),
    "numtaps": (0, 100_000),
    "k": (2, 1000),
    "npts": (1, 10_000),
}
"""The engine allocates and indexes by these without a check."""

GENERATION = ("generator", "pvsystem", "storage")
CONTROLS = ("regcontrol", "capcontrol", "invcontrol")
OTHER_CONTROLS = _words("expcontrol storagecontroller gendispatcher upfccontrol espvlcontrol")
PROTECTION = ("fuse", "recloser", "relay")
PROTECTION_PROPERTIES = _words("""
    monitoredobj monitoredterm switchedobj switchedterm action state enabled
""")
UNMODELLED = _words("""
    autotrans isource vccs upfc indmach012 vsconverter windgen fault gicsource gicline
    gictransformer
""")
"""These carry power."""
PASSIVE = _words("""
    monitor energymeter sensor fmonitor spectrum tcc_curve growthshape tshape priceshape dynamicexp
""")
CLASSES = (*PROPERTIES, *OTHER_CONTROLS, *PROTECTION, *UNMODELLED, *PASSIVE)
