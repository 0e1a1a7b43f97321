# A made-up marshalling yard, with a few strong flows and many weak ones.
id: yard
name: Sortirovochnaya
timezone: Europe/Minsk
currency: RUB

stations:
  - {id: SOR, name: Sortirovochnaya, donor: true}
  - {id: UZL, name: Uzlovaya, donor: true}

sections:
  - {from: SOR, to: UZL, km: 90, speed_kmh: 45, traction: AC}

series:
  - {id: VL80S, traction: AC}

yard:
  compare:
    name: Sortirovochnaya
    wagons: 60
    paths: 72
    trains: 48
    flows: {Port: 12, Steelworks: 9, Border: 7, Capital: 5, Refinery: 4, North: 3, South: 2, Mill: 2, Quarry: 1.5, Depot: 1, Farm: 1, Forest: 0.5}
    locomotive_wait_min: 40
    crew_wait_min: 20
    # Examples: a railway sets its own.
    wagon_hour: 50
    train_run: 10000
    late_train: 2000
