"""The least power of the PRICO cycle against the approach and the feed pressure, re-optimised at each point."""

import prico

from mshx_eo import derivatives, sweep

APPROACH, FEED_PRESSURE = "fs.exchanger.approach_floor", "fs.exchanger.streams[gas].properties_in[0].pressure"


def study(approaches=(1.2, 1.6, 2.0), pressures=(55e5, 58e5)):
    m = prico.build()
    prico.optimise(m)
    inputs = {name: m.find_component(name) for name in (APPROACH, FEED_PRESSURE)}
    slopes = derivatives(m, {"power": m.fs.compressor.work_mechanical[0]}, inputs, elasticities=True)
    points = {APPROACH: approaches, FEED_PRESSURE: pressures}
    return slopes, sweep(lambda: m, points, results=["fs.compressor.work_mechanical"])


if __name__ == "__main__":
    for table in study():
        print(table.to_string(), end="\n\n")
