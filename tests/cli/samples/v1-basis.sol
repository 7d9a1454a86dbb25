Model status
Optimal

# Primal solution values
Feasible
Objective 13.0
# Columns 4
x 2.0
y 1.0
w 1.0
v 0.0
# Rows 2
room 4.0
least 1.0

# Dual solution values
Feasible
# Columns 4
x 0.0
y 0.0
w 2.0
v -1.0
# Rows 2
room 3.0
least -1.0

# Basis
HiGHS_basis_file v2
Valid
# Columns 4
x 1
y 1
w 2
v 0
# Rows 2
room 2
least 0

# Peaceman format 1
Sigma 1.0
