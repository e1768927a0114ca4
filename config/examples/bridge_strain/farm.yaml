# One strain gauge on the test bridge of the University of the Bundeswehr Munich (Jaelani et al. 2023).
# The bridge is no tube: the section only carries the gauge's modulus and S-N curve, so read the gauge's
# damage, and not the section's life.
name: Test bridge
commissioned: 2022-01-01
designs:
  girder:
    sections:
      midspan:
        elevation_m: 0
        outer_diameter_m: 1.0
        wall_mm: 25             # the reference thickness, so no thickness effect
        youngs_modulus_gpa: 210
        sn_curve: dnv/D/air
sensor_layouts:
  one_gauge:
    - {channel: DMS_AS, kind: strain, unit: um/m, section: midspan, heading_deg: 0}
turbines:
  - {id: B1, design: girder, sensors: one_gauge, files: "*strain_acceleration_tilt.csv.zip"}
