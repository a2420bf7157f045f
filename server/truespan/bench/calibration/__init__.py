"""What a calibration tells of an instrument. Error = reading - reference, and every interval is at 95 %.

`pairs` are readings against a reference, and `regression` the curve through them and their scatter. From
those come one specimen's `errors`, its `correction` and its `verdict`, and the `spread` over several;
`static` gathers them. `step` tells the dynamics, from `step_fit`. `lines` writes it all for the plant file.
"""
