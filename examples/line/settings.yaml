# Made-up prices and CO₂ factors. Whatever is left out keeps its default.
diesel: {price: 1.25, co2_kg: 3.16}
electric: {price: 0.18, co2_kg: 0.35}
