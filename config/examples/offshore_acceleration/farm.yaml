# For offshore_acceleration.tdms (OWI-Lab, MIT licence): ten measured minutes from eight accelerometers.
# The file's channel names give heights above the lowest tide and where each sensor sits on the wall.
# They do not give the bearing of X and Y, so no heading_deg is set and modes are followed by frequency.
name: Offshore acceleration
commissioned: 2020-01-01            # not published; any date before the record will do
designs:
  monopile: {}                      # with no `modes`, they are learned from the data
sensor_layouts:
  tower:
    - {channel: TP_ACC_LAT19_315deg_X, kind: acceleration, unit: g, elevation_m: 19}
    - {channel: TP_ACC_LAT19_315deg_Y, kind: acceleration, unit: g, elevation_m: 19}
    - {channel: TW_ACC_LAT27_031deg_X, kind: acceleration, unit: g, elevation_m: 27}
    - {channel: TW_ACC_LAT27_031deg_Y, kind: acceleration, unit: g, elevation_m: 27}
    - {channel: TW_ACC_LAT41_031deg_X, kind: acceleration, unit: g, elevation_m: 41}
    - {channel: TW_ACC_LAT41_031deg_Y, kind: acceleration, unit: g, elevation_m: 41}
    - {channel: TW_ACC_LAT69_031deg_X, kind: acceleration, unit: g, elevation_m: 69}
    - {channel: TW_ACC_LAT69_031deg_Y, kind: acceleration, unit: g, elevation_m: 69}
turbines:
  - {id: T01, design: monopile, sensors: tower, files: "offshore_acceleration.tdms"}
