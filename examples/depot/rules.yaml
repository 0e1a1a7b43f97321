# Made-up hours for another railway: 12 h of rest at home, and a night from 22:00 to 06:00.
rest_factor: 2.2
rest_floor_min: 720
day_off_floor_min: 2160
night_from: "22:00"
night_to: "06:00"
most_nights_running: 3
