graph [
  node [ id 1 label "Alba" ]
  node [ id 2 name "Brig" ]
  edge [ source 1 target 2 capacity 4 ]
]
