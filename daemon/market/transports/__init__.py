"""The ways in which a schedule's file reaches its receiver. Each is a module that is a `transport.Transport`.

The settings read the schemes here, so this module imports none of the transports.
"""

BY_SCHEME = {"http": "posting", "https": "posting"}  # the module for a `url`. A `folder` has folder.py
