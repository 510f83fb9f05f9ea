"""The words of the market: prices, times, symbols, ticks, records and events."""
