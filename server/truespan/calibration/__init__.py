"""What a calibration tells of an instrument. Error = reading - reference, and every interval is at 95 %.

`pairs` are readings against a reference, and `regression` the curve through them and their scatter. From
those come one specimen's `errors`, its `correction` and its `verdict`, and the `spread` over several;
`static` gathers them. `step` fits a recorded step. `lines` writes what was found for the plant file.
"""
