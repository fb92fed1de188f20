"""Every table and column, declared once. `schemas/` and the data dictionary come from here."""

from cohort.schema.actigraphy import ACTIGRAPHY_TABLES
from cohort.schema.agreement import AGREEMENT_TABLES
from cohort.schema.cohort_tables import COHORT_TABLES
from cohort.schema.evaluation import EVALUATION_TABLES
from cohort.schema.narcolepsy import NARCOLEPSY_TABLES
from cohort.schema.nights import DATASET, FINDINGS, NIGHTS, VARIABLES
from cohort.schema.own_kernels import KERNEL_EPOCHS
from cohort.schema.quality import ATTRITION, SIGNAL_FAULTS
from cohort.schema.questionnaires import QUESTIONNAIRES
from cohort.schema.reliability import RELIABILITY_TABLES
from cohort.schema.signals import CHANNEL_EPOCHS, CHANNELS, EPOCHS, EVENTS, ORP_SERIES, STAGES
from cohort.schema.staging import HYPNODENSITY

TABLES = {
    table.name: table
    for table in (
        DATASET,
        NIGHTS,
        FINDINGS,
        VARIABLES,
        STAGES,
        HYPNODENSITY,
        EVENTS,
        EPOCHS,
        CHANNEL_EPOCHS,
        ORP_SERIES,
        KERNEL_EPOCHS,
        CHANNELS,
        SIGNAL_FAULTS,
        ATTRITION,
        QUESTIONNAIRES,
        *ACTIGRAPHY_TABLES,
        *COHORT_TABLES,
        *AGREEMENT_TABLES,
        *RELIABILITY_TABLES,
        *EVALUATION_TABLES,
        *NARCOLEPSY_TABLES,
    )
}
