# A made-up junction where direct current (west) meets alternating current (east).
id: junction
name: Stykovaya junction
timezone: Asia/Krasnoyarsk
day_starts_at: "18:00"
service_every_h: 48

stations:
  - {id: ZAP, name: Zapadnaya, donor: true, stalls: 2, reserve: {DC: 1}, x: -150, y: 6}
  - {id: LES, name: Lesnaya, x: -106, y: 14}
  - {id: KAM, name: Kamenka, donor: true, stalls: 1, x: -66, y: 8}
  - {id: RUD, name: Rudnik, donor: true, stalls: 1, x: -62, y: -38}
  - {id: OZE, name: Ozerki, x: -32, y: 0}
  - {id: STK, name: Stykovaya, exchange: true, donor: true, crew_depot: true, stalls: 3, tracks: 12, reserve: {DC: 1, AC: 1}, x: 0, y: 0}
  - {id: POL, name: Polyana, x: 36, y: 2}
  - {id: KAR, name: Karyer, donor: true, stalls: 1, x: 62, y: 38}
  - {id: SOS, name: Sosnovka, donor: true, stalls: 1, x: 70, y: -8}
  - {id: KLU, name: Klyuchi, x: 108, y: -16}
  - {id: VOS, name: Vostochnaya, donor: true, stalls: 2, reserve: {AC: 1}, x: 144, y: -8}

# From `from` to `to` is the even direction: eastbound.
sections:
  - {from: ZAP, to: LES, km: 44, speed_kmh: 55, traction: DC}
  - {from: LES, to: KAM, km: 40, speed_kmh: 50, traction: DC}
  - {from: KAM, to: OZE, km: 35, speed_kmh: 50, traction: DC}
  - {from: RUD, to: OZE, km: 48, speed_kmh: 40, traction: DC}
  - {from: OZE, to: STK, km: 32, speed_kmh: 48, traction: DC}
  - {from: STK, to: POL, km: 36, speed_kmh: 48, traction: AC}
  - {from: POL, to: KAR, km: 44, speed_kmh: 40, traction: AC}
  - {from: POL, to: SOS, km: 35, speed_kmh: 50, traction: AC}
  - {from: SOS, to: KLU, km: 40, speed_kmh: 50, traction: AC}
  - {from: KLU, to: VOS, km: 36, speed_kmh: 54, traction: AC}

series:
  - {id: VL10, traction: DC, max_mass_t: 4500}
  - {id: 2ES6, traction: DC, max_mass_t: 6300}
  - {id: VL80S, traction: AC, max_mass_t: 4800}
  - {id: 2ES5K, traction: AC, max_mass_t: 6300}

# Examples, in roubles: a railway sets its own.
currency: RUB
costs: {train_hour: 3000, light_km: 30}

simulation:
  start: "2027-01-11T06:00"
  slowdowns:  # Track work on the DC side holds back the eastbound flow through the morning.
    - {direction: even, traction: DC, after_h: 0, for_h: 8, speed_share: 0.65}
  failed_at_start: {VL80S-255: 10}  # Karyer's only locomotive is out for ten hours.

energy: {method: traction}

# A made-up marshalling yard, for `drawbar yard compare` and the dashboard. It is not the timetable's traffic.
yard:
  compare:
    name: Zapadnaya
    paths: 120
    trains: 72
    flows: {Vostochnaya: 30, Sosnovka: 16, Karyer: 10, Stykovaya: 7, Rudnik: 4, Kamenka: 3, Klyuchi: 2}
    locomotive_wait_min: 50
    crew_wait_min: 25
