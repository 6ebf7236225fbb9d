"""The version of each kind of file. One rises only when an older reader would misread that kind."""

CONFIG_FORMAT = 1
RESULT_FORMAT = 1  # the CSV files, graphs.json and the report; a new column or key is no change
TABLE_FORMAT = 1  # store/tables
FIT_FORMAT = 1  # store/fits
WORK_FORMAT = 1  # work/, which is made again and never migrated
