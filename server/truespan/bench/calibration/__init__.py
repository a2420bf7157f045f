"""Finds an instrument's errors from calibration data.

Throughout, error = reading - reference, and every interval is at 95 %. A specimen is one individual
instrument, and a set point is a level at which the reference was held.

    pairs        the data of a static calibration: readings against a reference
    regression   the curve through their errors, and the scatter about it
    errors       one specimen's zero, gain, nonlinearity, hysteresis and noise
    correction   the polynomial that corrects its readings
    verdict      whether it meets an accuracy class
    spread       how the specimens of one type differ
    static       runs all of the above
    step         the dynamics, from a recorded step; `step_fit` does its least squares
    lines        the results as lines for the plant file
"""
