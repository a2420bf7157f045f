"""Models of measuring instruments.

- `curves`: converts between a sensor's signal and the measured value (Pt100, thermocouple, table, ...).
- `dynamics`: an instrument's transfer function, and the error with which it follows a changing signal.
- `step_response`: the step, impulse and frequency responses of a first- or second-order instrument.
- `compensation`: fits a function to an instrument's bias, so that the bias can be subtracted.
"""
