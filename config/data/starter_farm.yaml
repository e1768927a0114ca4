# The settings of one wind farm. Lines marked CHECK hold examples: replace them before you trust a result.
name: $name
commissioned: $commissioned       # CHECK: fatigue life and inspection intervals count from this day
design_life_years: 25
timezone: $timezone               # of timestamps that carry none, such as Europe/Berlin
baseline_days: 14                 # the first data, taken as healthy; a year is better
stale_after_days: 7               # an indicator with no newer data turns unknown

designs:
  monopile:
    sections:                     # one for each ring of strain gauges
      section_1:
        elevation_m: 18           # CHECK: above mean sea level
        outer_diameter_m: 6.0     # CHECK
        wall_mm: 60               # CHECK
        sn_curve: dnv/D/air       # CHECK: the detail's class and environment
        scf: 1.0                  # CHECK: stress concentration factor
    # modes:                      # without them, the reference modes are learned from the first data
    #   first: {frequency_hz: 0.28}
    grout: {warn_mm: 3, alarm_mm: 10}       # CHECK; add radius_m, of the ring of LVDTs, to get the rotation
    tilt: {warn_deg: 0.25, alarm_deg: 0.5}  # CHECK
    # corrosion:
    #   splash: {nominal_mm: 60, allowance_mm: 7.5, rate_mm_per_year: 0.4}

# channel: the name in the file or on the DAU.
# kind: strain, acceleration, inclination, displacement, temperature, water_level, wind_speed, wave_height,
#   rotor_speed, yaw or power.
# Give each gauge, accelerometer, inclinometer and LVDT its heading_deg, clockwise from north; each
# accelerometer its elevation_m; and each LVDT its zero, the reading as built.
sensor_layouts:
$layout

turbines:
  # With several instrumented turbines, say which files are whose: files: "A01/*", under each archive path.
  - {id: A01, design: monopile, sensors: standard}
  # - {id: A02, design: monopile}         # not instrumented, still planned for

$reading

# context:                        # SCADA and metocean tables under the archive paths
#   - files: "scada/*"
#     stamp: end                  # whether a row's time is the start or the end of its interval
#     turbine_column: Turbine
#     columns:
#       wind_speed: {column: WindSpeed, unit: m/s}
#       rotor_speed: {column: RotorSpeed, unit: rpm}
#       yaw: {column: NacellePosition, unit: deg}
