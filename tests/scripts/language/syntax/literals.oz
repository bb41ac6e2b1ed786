% Numbers in every base, characters, escapes and comments.
{Show [0 017 0xFF 0XaB 0b101 ~0x10 ~017]}       % expect: [0 15 255 171 5 ~16 ~15]
{Show 123456789012345678901234567890}           % expect: 123456789012345678901234567890
{Show [1. 1.5 ~2.5e1 25.0E~1]}                  % expect: [1.0 1.5 ~25.0 2.5]
{Show [&a &  &\n &\\ &\101 &\x41 &% &é &€]}     % expect: [97 32 10 92 65 65 37 233 8364]
{Show "\a\b\t\v\f\r\"\'\`\&"}                   % expect: [7 8 9 11 12 13 34 39 96 38]
{Show ""#"é"}                                   % expect: nil#[233]
{Show 'abc' == abc}                             % expect: true
{Show /* a /* nested */ comment */ ?1}          % expect: 1
local `a variable` = 1 Été = 2 in {Show `a variable`#Été} end   % expect: 1#2
