%% JSON text to values and back.
'export'('Json': json(encode:`Json.encode` decode:`Json.decode`))
