# Patients take the place of counts. From there on, the survival scans are detectors like any other.
if plan.config.patients:

    use rule prepare as read_patients with:
        log:
            plan.path("logs/read_patients/data.log"),

    ruleorder: read_patients > prepare
