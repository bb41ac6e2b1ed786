-- The stock of shop.epkml: sqlite3 shop.db < products.sql
CREATE TABLE products (id INTEGER PRIMARY KEY, kind TEXT, name TEXT, about TEXT, price INTEGER);
CREATE TABLE basket (product INTEGER REFERENCES products);

INSERT INTO products (kind, name, about, price) VALUES
  ('tent', 'Ridge 1', 'For one, and <1 kg with its pegs', 210),
  ('tent', 'Ridge 2', 'For two, with a porch for boots & packs', 290),
  ('tent', 'Base camp', 'Four can stand up in it', 540),
  ('stove', 'Pocket burner', 'Boils a litre in four minutes', 35),
  ('stove', 'Twin ring', 'A kitchen that folds flat', 120);
