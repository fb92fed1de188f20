"""A small cohort in which every name that a user can give is markup, a formula or a quotation."""

import csv

from tests.running import STAGES, eeg, write_night, write_stages

NIGHTS = ['<img src=x onerror="alert(1)">', "=1+1", "O'Brien $x$ 睡眠"]
LABEL = "<b>$\\C4$&'\""
SCORER = "<i>ann"
SITES = ["</table><script>alert(2)</script>", "@SUM(A1)", "-2+3"]
COVARIATE = "=a_very_long_name_that_stata_cannot_hold"


def write_awkward(folder):
    """Returns the settings to run it with."""
    for seed, night in enumerate(NIGHTS):
        stages = (*STAGES, *["N2"] * seed)
        write_night(folder, night, [eeg(LABEL, stages, seed)], stages=stages)
        write_stages(folder / f"{night}.{SCORER}.csv", ("W", *stages[: -1 - seed % 2]))
    with (folder / "covariates.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [
                ("night_id", "site", "overall", COVARIATE, "long", "barcode", "seen", "hla"),
                (NIGHTS[0], SITES[0], 7, "=cmd|' /C calc'!A0", -1.5, 2**40, "2024-01-31", "+"),
                (NIGHTS[1], SITES[1], 5, 'say "hi",\nthen go', "", 7, "", "-"),
                (NIGHTS[2], SITES[2], 3, "", 0, "", "2024-02-29", "?+"),
            ]
        )
    return {
        "channels.roles": {"#1": "eeg_central"},
        "filters.include": "overall >= 5 OR site = '<u>'",
    }
