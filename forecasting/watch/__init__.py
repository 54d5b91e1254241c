"""Looks for faults that leave every reading plausible: output that is lost without a flag, and weather that is wrong.

Errors alone tell little, since a poor weather forecast makes large ones too. So each cause is tried as an explanation:
would the last days be likelier, hour by hour, if it were undone? This rests on no forecasting model.
"""
