"""The models behind ``PVForecaster``: the default, and any regressor on either table."""
