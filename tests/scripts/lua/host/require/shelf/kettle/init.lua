return { litres = 2 }
