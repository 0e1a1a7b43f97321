# Made up. C will lack a locomotive for train 3001, and A has two to spare.
id: line
timezone: Asia/Krasnoyarsk
policy: rule
stations:
  - {id: A, donor: true}
  - {id: C, exchange: true}
sections:
  - {from: A, to: C, km: 80, speed_kmh: 40, traction: DC}
series:
  - {id: VL10, traction: DC, max_mass_t: 4500}
costs: {train_hour: 3000, light_km: 10}
