# Patients take the place of counts. From there on, the survival scans are detectors like any other.
if CONFIG.patients:

    use rule prepare as read_patients with:
        log:
            RESULTS / "logs/read_patients/data.log",

    ruleorder: read_patients > prepare
