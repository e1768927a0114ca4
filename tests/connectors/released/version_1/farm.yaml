commissioned: '2020-01-01'
designs:
  mp:
    sections:
      tp:
        effective_thickness_mm: 25
        elevation_m: 18
        outer_diameter_m: 6
        wall_mm: 60
name: Test Bank
sensor_layouts:
  full:
  - channel: SG000
    heading_deg: 0
    kind: strain
    section: tp
    unit: microstrain
  - channel: SG090
    heading_deg: 90
    kind: strain
    section: tp
    unit: microstrain
  - channel: SG180
    heading_deg: 180
    kind: strain
    section: tp
    unit: microstrain
  - channel: SG270
    heading_deg: 270
    kind: strain
    section: tp
    unit: microstrain
  - channel: AX
    elevation_m: 80
    heading_deg: 0
    kind: acceleration
    unit: m/s2
  - channel: LV
    heading_deg: 0
    kind: displacement
    unit: mm
    zero: 12
simulated: true
turbines:
- design: mp
  files: '*'
  id: A01
  sensors: full
