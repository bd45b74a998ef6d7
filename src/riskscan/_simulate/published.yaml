# The figures that the papers print, by study, table, scenario and method.
# gscan: Santafé, Adin and Ugarte 2025. Its MRMSE is left out, being 10 times its MAB.
# dbsc: Santafé, Adin, Lee and Ugarte 2021. cutl: Więckowska and others 2019.
gscan:
  table3:
    A_1H1L:
      cylinder_population: {recall: 0.12, precision: 0.36, detected: 2.95, spurious: 1.91}
      greedy: {recall: 0.91, precision: 0.65, detected: 2.02, spurious: 0.02}
    A_1H:
      cylinder_population: {recall: 0.14, precision: 0.41, detected: 2.58, spurious: 1.56}
      greedy: {recall: 0.96, precision: 0.53, detected: 1.05, spurious: 0.05}
    A_1L:
      cylinder_population: {recall: 0.0, precision: 0.0, detected: 3.04, spurious: 3.03}
      greedy: {recall: 0.92, precision: 0.49, detected: 1.03, spurious: 0.03}
    B:
      cylinder_population: {detected: 2.91, spurious: 2.91}
      greedy: {detected: 1.52, spurious: 1.52}
    C_1H1L:
      cylinder_population: {recall: 0.13, precision: 0.37, detected: 2.92, spurious: 1.92}
      greedy: {recall: 0.75, precision: 0.5, detected: 2.59, spurious: 0.59}
    C_1H:
      cylinder_population: {recall: 0.14, precision: 0.42, detected: 2.64, spurious: 1.63}
      greedy: {recall: 0.65, precision: 0.34, detected: 1.8, spurious: 0.8}
    C_1L:
      cylinder_population: {recall: 0.01, precision: 0.0, detected: 4.01, spurious: 3.68}
      greedy: {recall: 0.65, precision: 0.31, detected: 1.69, spurious: 0.69}
  table4:
    A_1H1L:
      none: {p_d: 393.0, dic: 8451.0, waic: 8464.0, log_score: 4335.0}
      cylinder_population: {p_d: 335.0, dic: 8431.0, waic: 8459.0, log_score: 4288.0}
      greedy: {p_d: 30.0, dic: 8030.0, waic: 8029.0, log_score: 4015.0}
    A_1H:
      none: {p_d: 351.0, dic: 8426.0, waic: 8431.0, log_score: 4294.0}
      cylinder_population: {p_d: 281.0, dic: 8399.0, waic: 8422.0, log_score: 4249.0}
      greedy: {p_d: 32.0, dic: 8078.0, waic: 8077.0, log_score: 4039.0}
    A_1L:
      none: {p_d: 281.0, dic: 8278.0, waic: 8282.0, log_score: 4180.0}
      cylinder_population: {p_d: 257.0, dic: 8270.0, waic: 8278.0, log_score: 4169.0}
      greedy: {p_d: 25.0, dic: 7968.0, waic: 7967.0, log_score: 3983.0}
    B:
      none: {p_d: 36.0, dic: 8116.0, waic: 8115.0, log_score: 4058.0}
      cylinder_population: {p_d: 35.0, dic: 8108.0, waic: 8107.0, log_score: 4054.0}
      greedy: {p_d: 48.0, dic: 8024.0, waic: 8021.0, log_score: 4013.0}
    C_1H1L:
      none: {p_d: 390.0, dic: 8435.0, waic: 8446.0, log_score: 4321.0}
      cylinder_population: {p_d: 332.0, dic: 8412.0, waic: 8438.0, log_score: 4275.0}
      greedy: {p_d: 58.0, dic: 7999.0, waic: 7997.0, log_score: 4001.0}
    C_1H:
      none: {p_d: 351.0, dic: 8431.0, waic: 8437.0, log_score: 4295.0}
      cylinder_population: {p_d: 279.0, dic: 8403.0, waic: 8426.0, log_score: 4250.0}
      greedy: {p_d: 10.0, dic: 8034.0, waic: 9552.0, log_score: 4063.0}
    C_1L:
      none: {p_d: 278.0, dic: 8267.0, waic: 8271.0, log_score: 4173.0}
      cylinder_population: {p_d: 241.0, dic: 8253.0, waic: 8263.0, log_score: 4158.0}
      greedy: {p_d: 42.0, dic: 7917.0, waic: 7915.0, log_score: 3958.0}
  table5:
    A_1H:
      none: {mab: 0.043, length: 0.786, coverage: 0.975, interval_score: 0.855}
      cylinder_population: {mab: 0.036, length: 0.687, coverage: 0.973, interval_score: 0.783}
      greedy: {mab: 0.018, length: 0.186, coverage: 0.978, interval_score: 0.181}
    A_1H1L:
      none: {mab: 0.051, length: 0.857, coverage: 0.974, interval_score: 0.923}
      cylinder_population: {mab: 0.044, length: 0.777, coverage: 0.969, interval_score: 0.87}
      greedy: {mab: 0.023, length: 0.179, coverage: 0.964, interval_score: 0.205}
    A_1L:
      none: {mab: 0.048, length: 0.704, coverage: 0.971, interval_score: 0.845}
      cylinder_population: {mab: 0.051, length: 0.67, coverage: 0.968, interval_score: 0.818}
      greedy: {mab: 0.022, length: 0.173, coverage: 0.976, interval_score: 0.2}
    B:
      none: {mab: 0.029, length: 0.206, coverage: 0.986, interval_score: 0.208}
      cylinder_population: {mab: 0.025, length: 0.208, coverage: 0.955, interval_score: 0.207}
      greedy: {mab: 0.029, length: 0.236, coverage: 0.928, interval_score: 0.242}
    C_1H:
      none: {mab: 0.049, length: 0.786, coverage: 0.975, interval_score: 0.855}
      cylinder_population: {mab: 0.045, length: 0.686, coverage: 0.971, interval_score: 0.783}
      greedy: {mab: 0.035, length: 0.247, coverage: 0.927, interval_score: 0.249}
    C_1H1L:
      none: {mab: 0.057, length: 0.855, coverage: 0.973, interval_score: 0.921}
      cylinder_population: {mab: 0.053, length: 0.774, coverage: 0.968, interval_score: 0.868}
      greedy: {mab: 0.041, length: 0.262, coverage: 0.935, interval_score: 0.284}
    C_1L:
      none: {mab: 0.054, length: 0.702, coverage: 0.969, interval_score: 0.848}
      cylinder_population: {mab: 0.056, length: 0.645, coverage: 0.961, interval_score: 0.817}
      greedy: {mab: 0.04, length: 0.227, coverage: 0.922, interval_score: 0.262}
  tableS1_high:
    A_1H:
      none: {mab: 0.163, length: 0.387, coverage: 0.639, interval_score: 1.685}
      cylinder_population: {mab: 0.201, length: 0.355, coverage: 0.521, interval_score: 3.305}
      greedy: {mab: 0.031, length: 0.131, coverage: 0.97, interval_score: 0.13}
    A_1H1L:
      none: {mab: 0.153, length: 0.406, coverage: 0.697, interval_score: 1.215}
      cylinder_population: {mab: 0.179, length: 0.382, coverage: 0.595, interval_score: 2.389}
      greedy: {mab: 0.046, length: 0.126, coverage: 0.952, interval_score: 0.127}
    C_1H:
      none: {mab: 0.168, length: 0.389, coverage: 0.632, interval_score: 1.744}
      cylinder_population: {mab: 0.205, length: 0.356, coverage: 0.507, interval_score: 3.393}
      greedy: {mab: 0.048, length: 0.164, coverage: 0.94, interval_score: 0.165}
    C_1H1L:
      none: {mab: 0.155, length: 0.408, coverage: 0.692, interval_score: 1.229}
      cylinder_population: {mab: 0.186, length: 0.384, coverage: 0.584, interval_score: 2.418}
      greedy: {mab: 0.043, length: 0.171, coverage: 0.945, interval_score: 0.172}
  tableS1_low:
    A_1H1L:
      none: {mab: 0.236, length: 0.814, coverage: 0.737, interval_score: 1.938}
      cylinder_population: {mab: 0.271, length: 0.738, coverage: 0.654, interval_score: 2.357}
      greedy: {mab: 0.144, length: 0.249, coverage: 0.828, interval_score: 1.91}
    A_1L:
      none: {mab: 0.342, length: 0.47, coverage: 0.308, interval_score: 5.773}
      cylinder_population: {mab: 0.352, length: 0.453, coverage: 0.253, interval_score: 6.079}
      greedy: {mab: 0.063, length: 0.158, coverage: 0.928, interval_score: 1.57}
    C_1H1L:
      none: {mab: 0.231, length: 0.796, coverage: 0.727, interval_score: 1.939}
      cylinder_population: {mab: 0.267, length: 0.721, coverage: 0.647, interval_score: 2.372}
      greedy: {mab: 0.163, length: 0.309, coverage: 0.782, interval_score: 1.742}
    C_1L:
      none: {mab: 0.342, length: 0.471, coverage: 0.311, interval_score: 5.75}
      cylinder_population: {mab: 0.35, length: 0.441, coverage: 0.262, interval_score: 6.121}
      greedy: {mab: 0.089, length: 0.193, coverage: 0.865, interval_score: 1.561}
  tableS2:
    A_1H:
      none: {mab: 0.041, length: 0.795, coverage: 0.983, interval_score: 0.837}
      cylinder_population: {mab: 0.032, length: 0.695, coverage: 0.984, interval_score: 0.725}
      greedy: {mab: 0.018, length: 0.187, coverage: 0.978, interval_score: 0.182}
    A_1H1L:
      none: {mab: 0.045, length: 0.868, coverage: 0.984, interval_score: 0.899}
      cylinder_population: {mab: 0.036, length: 0.787, coverage: 0.983, interval_score: 0.808}
      greedy: {mab: 0.02, length: 0.179, coverage: 0.966, interval_score: 0.177}
    A_1L:
      none: {mab: 0.041, length: 0.709, coverage: 0.986, interval_score: 0.733}
      cylinder_population: {mab: 0.044, length: 0.675, coverage: 0.985, interval_score: 0.699}
      greedy: {mab: 0.021, length: 0.173, coverage: 0.977, interval_score: 0.169}
    C_1H:
      none: {mab: 0.046, length: 0.794, coverage: 0.982, interval_score: 0.835}
      cylinder_population: {mab: 0.041, length: 0.694, coverage: 0.982, interval_score: 0.724}
      greedy: {mab: 0.035, length: 0.249, coverage: 0.927, interval_score: 0.251}
    C_1H1L:
      none: {mab: 0.051, length: 0.867, coverage: 0.984, interval_score: 0.896}
      cylinder_population: {mab: 0.046, length: 0.784, coverage: 0.983, interval_score: 0.805}
      greedy: {mab: 0.039, length: 0.263, coverage: 0.937, interval_score: 0.261}
    C_1L:
      none: {mab: 0.048, length: 0.707, coverage: 0.984, interval_score: 0.736}
      cylinder_population: {mab: 0.05, length: 0.649, coverage: 0.976, interval_score: 0.697}
      greedy: {mab: 0.04, length: 0.228, coverage: 0.923, interval_score: 0.232}
dbsc:
  table2:
    1A:
      leroux: {marb: 0.012, mrrmse: 0.014, coverage: 0.8424, length: 0.082, log_score: 1395.1}
      ahc: {marb: 0.012, mrrmse: 0.041, coverage: 0.8507, length: 0.202, log_score: 1400.4}
      dbsc1: {marb: 0.012, mrrmse: 0.028, coverage: 0.8519, length: 0.112, log_score: 1401.9}
      dbsc2: {marb: 0.013, mrrmse: 0.033, coverage: 0.8537, length: 0.118, log_score: 1414.3}
      dbsc3: {marb: 0.012, mrrmse: 0.027, coverage: 0.8542, length: 0.127, log_score: 1398.6}
      dbsc1_background: {marb: 0.013, mrrmse: 0.034, coverage: 0.8551, length: 0.129, log_score: 1423.7}
      dbsc2_background: {marb: 0.014, mrrmse: 0.039, coverage: 0.8571, length: 0.137, log_score: 1442.0}
    1B:
      leroux: {marb: 0.012, mrrmse: 0.021, coverage: 0.9997, length: 0.219, log_score: 776.7}
      ahc: {marb: 0.015, mrrmse: 0.099, coverage: 0.9972, length: 0.493, log_score: 794.4}
      dbsc1: {marb: 0.014, mrrmse: 0.041, coverage: 0.9979, length: 0.338, log_score: 776.3}
      dbsc2: {marb: 0.014, mrrmse: 0.049, coverage: 0.9952, length: 0.35, log_score: 776.6}
      dbsc3: {marb: 0.025, mrrmse: 0.082, coverage: 0.992, length: 0.402, log_score: 776.7}
      dbsc1_background: {marb: 0.014, mrrmse: 0.04, coverage: 0.9989, length: 0.354, log_score: 776.2}
      dbsc2_background: {marb: 0.028, mrrmse: 0.081, coverage: 0.994, length: 0.438, log_score: 775.8}
    1C:
      leroux: {marb: 0.012, mrrmse: 0.031, coverage: 0.9399, length: 0.399, log_score: 519.6}
      ahc: {marb: 0.017, mrrmse: 0.109, coverage: 0.9373, length: 0.648, log_score: 538.9}
      dbsc1: {marb: 0.031, mrrmse: 0.09, coverage: 0.9353, length: 0.601, log_score: 518.9}
      dbsc2: {marb: 0.035, mrrmse: 0.095, coverage: 0.934, length: 0.599, log_score: 519.3}
      dbsc3: {marb: 0.043, mrrmse: 0.116, coverage: 0.9235, length: 0.626, log_score: 519.6}
      dbsc1_background: {marb: 0.043, mrrmse: 0.101, coverage: 0.9349, length: 0.65, log_score: 518.8}
      dbsc2_background: {marb: 0.061, mrrmse: 0.13, coverage: 0.9208, length: 0.667, log_score: 521.0}
    2A:
      leroux: {marb: 0.06, mrrmse: 0.125, coverage: 0.9753, length: 0.648, log_score: 1533.7}
      ahc: {marb: 0.044, mrrmse: 0.122, coverage: 0.9612, length: 0.482, log_score: 1434.2}
      dbsc1: {marb: 0.055, mrrmse: 0.126, coverage: 0.9611, length: 0.592, log_score: 1517.6}
      dbsc2: {marb: 0.056, mrrmse: 0.13, coverage: 0.9621, length: 0.604, log_score: 1523.3}
      dbsc3: {marb: 0.061, mrrmse: 0.13, coverage: 0.9635, length: 0.618, log_score: 1520.7}
      dbsc1_background: {marb: 0.055, mrrmse: 0.13, coverage: 0.9608, length: 0.605, log_score: 1541.1}
      dbsc2_background: {marb: 0.056, mrrmse: 0.131, coverage: 0.962, length: 0.614, log_score: 1534.3}
    2B:
      leroux: {marb: 0.102, mrrmse: 0.174, coverage: 0.9824, length: 1.13, log_score: 828.2}
      ahc: {marb: 0.09, mrrmse: 0.201, coverage: 0.9848, length: 1.258, log_score: 845.6}
      dbsc1: {marb: 0.098, mrrmse: 0.206, coverage: 0.9641, length: 1.022, log_score: 819.3}
      dbsc2: {marb: 0.102, mrrmse: 0.212, coverage: 0.9643, length: 1.066, log_score: 821.1}
      dbsc3: {marb: 0.106, mrrmse: 0.22, coverage: 0.9658, length: 1.111, log_score: 823.9}
      dbsc1_background: {marb: 0.097, mrrmse: 0.209, coverage: 0.9683, length: 1.08, log_score: 818.4}
      dbsc2_background: {marb: 0.107, mrrmse: 0.237, coverage: 0.961, length: 1.124, log_score: 821.2}
    2C:
      leroux: {marb: 0.134, mrrmse: 0.198, coverage: 0.9535, length: 1.417, log_score: 551.9}
      ahc: {marb: 0.106, mrrmse: 0.231, coverage: 0.9543, length: 1.508, log_score: 562.5}
      dbsc1: {marb: 0.119, mrrmse: 0.263, coverage: 0.9357, length: 1.254, log_score: 544.4}
      dbsc2: {marb: 0.12, mrrmse: 0.262, coverage: 0.9381, length: 1.311, log_score: 546.7}
      dbsc3: {marb: 0.115, mrrmse: 0.259, coverage: 0.9402, length: 1.384, log_score: 549.3}
      dbsc1_background: {marb: 0.132, mrrmse: 0.265, coverage: 0.9316, length: 1.285, log_score: 545.0}
      dbsc2_background: {marb: 0.132, mrrmse: 0.264, coverage: 0.9382, length: 1.319, log_score: 548.4}
    3A:
      leroux: {marb: 0.05, mrrmse: 0.097, coverage: 0.9684, length: 0.58, log_score: 1524.3}
      ahc: {marb: 0.039, mrrmse: 0.095, coverage: 0.9586, length: 0.531, log_score: 1472.1}
      dbsc1: {marb: 0.044, mrrmse: 0.099, coverage: 0.9592, length: 0.548, log_score: 1516.2}
      dbsc2: {marb: 0.046, mrrmse: 0.102, coverage: 0.9636, length: 0.564, log_score: 1525.3}
      dbsc3: {marb: 0.048, mrrmse: 0.101, coverage: 0.9616, length: 0.56, log_score: 1517.6}
      dbsc1_background: {marb: 0.043, mrrmse: 0.102, coverage: 0.9593, length: 0.558, log_score: 1533.7}
      dbsc2_background: {marb: 0.045, mrrmse: 0.106, coverage: 0.9636, length: 0.574, log_score: 1543.6}
    3B:
      leroux: {marb: 0.113, mrrmse: 0.143, coverage: 0.9622, length: 0.956, log_score: 834.5}
      ahc: {marb: 0.083, mrrmse: 0.165, coverage: 0.961, length: 1.152, log_score: 849.3}
      dbsc1: {marb: 0.09, mrrmse: 0.161, coverage: 0.9384, length: 0.869, log_score: 826.5}
      dbsc2: {marb: 0.088, mrrmse: 0.167, coverage: 0.951, length: 0.946, log_score: 828.9}
      dbsc3: {marb: 0.085, mrrmse: 0.182, coverage: 0.9526, length: 0.991, log_score: 831.7}
      dbsc1_background: {marb: 0.086, mrrmse: 0.157, coverage: 0.9407, length: 0.923, log_score: 826.2}
      dbsc2_background: {marb: 0.074, mrrmse: 0.185, coverage: 0.948, length: 1.016, log_score: 827.4}
    3C:
      leroux: {marb: 0.146, mrrmse: 0.17, coverage: 0.9868, length: 1.19, log_score: 558.7}
      ahc: {marb: 0.093, mrrmse: 0.182, coverage: 0.9835, length: 1.358, log_score: 569.5}
      dbsc1: {marb: 0.079, mrrmse: 0.205, coverage: 0.9564, length: 1.096, log_score: 551.9}
      dbsc2: {marb: 0.081, mrrmse: 0.214, coverage: 0.9627, length: 1.161, log_score: 553.7}
      dbsc3: {marb: 0.086, mrrmse: 0.204, coverage: 0.9717, length: 1.219, log_score: 556.4}
      dbsc1_background: {marb: 0.08, mrrmse: 0.204, coverage: 0.9569, length: 1.134, log_score: 551.5}
      dbsc2_background: {marb: 0.081, mrrmse: 0.221, coverage: 0.9519, length: 1.201, log_score: 554.2}
cutl:
  table1:
    none:
      cutl: {specificity: 0.999}
      kulldorff: {specificity: 0.999}
    two_1.5:
      cutl: {sensitivity: 0.279, specificity: 0.999, ppv: 0.891, npv: 0.97, accuracy: 0.969}
      kulldorff: {sensitivity: 0.665, specificity: 0.988, ppv: 0.703, npv: 0.986, accuracy: 0.974}
    two_2.5:
      cutl: {sensitivity: 0.903, specificity: 0.998, ppv: 0.951, npv: 0.996, accuracy: 0.994}
      kulldorff: {sensitivity: 0.859, specificity: 0.984, ppv: 0.701, npv: 0.994, accuracy: 0.979}
    two_4:
      cutl: {sensitivity: 0.991, specificity: 0.999, ppv: 0.985, npv: 1.0, accuracy: 0.999}
      kulldorff: {sensitivity: 0.878, specificity: 0.981, ppv: 0.667, npv: 0.995, accuracy: 0.977}
    river_1.5:
      cutl: {sensitivity: 0.2, specificity: 0.998, ppv: 0.774, npv: 0.973, accuracy: 0.972}
      kulldorff: {sensitivity: 0.385, specificity: 0.977, ppv: 0.36, npv: 0.979, accuracy: 0.957}
    river_2.5:
      cutl: {sensitivity: 0.909, specificity: 0.997, ppv: 0.923, npv: 0.997, accuracy: 0.994}
      kulldorff: {sensitivity: 0.572, specificity: 0.972, ppv: 0.416, npv: 0.985, accuracy: 0.959}
    river_4:
      cutl: {sensitivity: 0.9, specificity: 0.999, ppv: 0.981, npv: 1.0, accuracy: 0.999}
      kulldorff: {sensitivity: 0.589, specificity: 0.967, ppv: 0.383, npv: 0.986, accuracy: 0.955}
