# The NREL 5 MW reference turbine on the OC3 monopile, in 20 m of water.
# Geometry, masses and soil are those of NREL's OpenFAST and BModes models of it.
# The sections and sensors are an example: the reference design has none.
name: OC3 monopile
commissioned: 2020-01-01
designs:
  oc3:
    structure:
      mudline_m: -20
      hub_height_m: 90
      density_kg_m3: 8500           # steel, with paint, bolts and flanges
      flooded: false                # as in the reference models; a real pile is usually full of water
      cans:
        - {bottom_m: -56, top_m: 10, outer_diameter_m: 6.0, wall_mm: 60}
        - {bottom_m: 10, top_m: 87.6, outer_diameter_m: 6.0, wall_mm: 27, top_outer_diameter_m: 3.87, top_wall_mm: 19}
      top: {mass_t: 350, centre_above_top_m: 1.967, fore_aft_inertia_t_m2: 23530, side_side_inertia_t_m2: 43700}
      soil:
        springs: [                  # [depth below the mudline in m, MN/m per m of pile]
          [0, 1.156], [1, 9.0], [2, 20.9], [3, 35.6], [4, 52.2], [5, 80.2],
          [6, 114.2], [7, 143.1], [8, 171.9], [9, 200.1], [10, 227.5], [11, 254.1],
          [12, 280.1], [13, 305.5], [14, 385.3], [15, 459.6], [16, 495.1], [17, 530.5],
          [18, 565.9], [19, 601.0], [20, 636.2], [21, 671.4], [22, 706.6], [23, 741.9],
          [24, 777.2], [25, 812.5], [26, 847.8], [27, 883.3], [28, 918.7], [29, 953.6],
          [30, 989.2], [31, 1024.5], [32, 1059.9], [33, 1095.6], [34, 1129.4], [35, 1165.2],
          [36, 595.3]]
    sections:
      tp: {elevation_m: 8, outer_diameter_m: 6.0, wall_mm: 60}
      tower_base: {elevation_m: 15, outer_diameter_m: 5.863, wall_mm: 26.5}
      # No gauge names these two, so their stress comes from virtual sensing.
      mudline: {elevation_m: -20, outer_diameter_m: 6.0, wall_mm: 60, sn_curve: dnv/D/cp, design_fatigue_factor: 3}
      embedded: {elevation_m: -25, outer_diameter_m: 6.0, wall_mm: 60, sn_curve: dnv/D/cp, design_fatigue_factor: 3}
sensor_layouts:
  full:
    - {channel: SG1_000, kind: strain, unit: microstrain, section: tp, heading_deg: 0}
    - {channel: SG1_090, kind: strain, unit: microstrain, section: tp, heading_deg: 90}
    - {channel: SG1_180, kind: strain, unit: microstrain, section: tp, heading_deg: 180}
    - {channel: SG1_270, kind: strain, unit: microstrain, section: tp, heading_deg: 270}
    - {channel: SG2_000, kind: strain, unit: microstrain, section: tower_base, heading_deg: 0}
    - {channel: SG2_090, kind: strain, unit: microstrain, section: tower_base, heading_deg: 90}
    - {channel: SG2_180, kind: strain, unit: microstrain, section: tower_base, heading_deg: 180}
    - {channel: SG2_270, kind: strain, unit: microstrain, section: tower_base, heading_deg: 270}
    - &acc1n {channel: ACC1_N, kind: acceleration, unit: m/s2, elevation_m: 20, heading_deg: 0}
    - &acc1e {channel: ACC1_E, kind: acceleration, unit: m/s2, elevation_m: 20, heading_deg: 90}
    - &acc2n {channel: ACC2_N, kind: acceleration, unit: m/s2, elevation_m: 55, heading_deg: 0}
    - &acc2e {channel: ACC2_E, kind: acceleration, unit: m/s2, elevation_m: 55, heading_deg: 90}
    - &acc3n {channel: ACC3_N, kind: acceleration, unit: m/s2, elevation_m: 87, heading_deg: 0}
    - &acc3e {channel: ACC3_E, kind: acceleration, unit: m/s2, elevation_m: 87, heading_deg: 90}
  accelerometers: [*acc1n, *acc1e, *acc2n, *acc2e, *acc3n, *acc3e]
turbines:
  - {id: T01, design: oc3, sensors: full, files: "T01/*"}
  - {id: T02, design: oc3, sensors: accelerometers, files: "T02/*"}
