# A made-up freight operator: a port, a hub, and the works that they serve.
id: operator
name: A made-up operator
timezone: Europe/Warsaw
lead_min: 180
stations:
  - {id: PORT, name: Port, donor: true, lodging: true, x: 0, y: 6}
  - {id: HUB, name: Hub, donor: true, crew_depot: true, x: 2, y: 3}
  - {id: MINE, name: Mine, lodging: true, x: 3, y: 0}
  - {id: STEEL, name: Steelworks, x: 5, y: 3}
  - {id: QUARRY, name: Quarry, x: 0, y: 2}
sections:
  - {from: PORT, to: HUB, km: 210, speed_kmh: 60, traction: DC, route: coast}
  - {from: HUB, to: MINE, km: 150, speed_kmh: 60, traction: DC, route: south}
  - {from: HUB, to: STEEL, km: 90, speed_kmh: 60, traction: DC, route: east}
  - {from: HUB, to: QUARRY, km: 60, speed_kmh: 40, traction: diesel, route: branch}
series:
  - {id: E4, traction: DC, max_mass_t: 2400}
  - {id: E6, traction: DC, max_mass_t: 3600, stands_in_for: [E4]}
  - {id: D6, traction: diesel, max_mass_t: 2400, stands_in_for: [E4]}
plan:
  sign_on_min: 20
  sign_off_min: 10
  night_driving_h: 8
  nights_running: 3
