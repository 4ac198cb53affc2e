uint8 fix_type
