# Public data sets that a config can name with `source:`. The first file of each is the one read.
# They are looked for in the folder RISKSCAN_DATA, then downloaded to resources/downloads.
north_carolina:
  about: Sudden infant deaths and births in 100 counties, 1974-78 and 1979-84.
  credit: Cressie 1993, Statistics for Spatial Data; as shipped with libpysal
  licence: BSD-3-Clause (libpysal)
  package: libpysal/examples/sids2
  files:
    sids2.shp:
      url: https://raw.githubusercontent.com/pysal/libpysal/v4.14.1/libpysal/examples/sids2/sids2.shp
      sha256: 265f1b1f926e3f8a6067689d3e570b7a6ff451271c27ea555ee3d597a8bc0cf4
    sids2.shx:
      url: https://raw.githubusercontent.com/pysal/libpysal/v4.14.1/libpysal/examples/sids2/sids2.shx
      sha256: fb620dca267a30f629ee9955c4f28bb9459310b8499b6113dc6015990df29e6c
    sids2.dbf:
      url: https://raw.githubusercontent.com/pysal/libpysal/v4.14.1/libpysal/examples/sids2/sids2.dbf
      sha256: da02eb1a8416e008d20d6ddd615616ff283eece647875f64264d2d3b53076ef6
spain_cancer:
  about: "Male cancer deaths in 2,470 Spanish areas, 8 periods. Objects: data, carto."
  credit: Santafé, Adin and Ugarte 2025
  licence: GPL-3
  files:
    DataSpain_Cancer.Rdata:
      url: https://raw.githubusercontent.com/spatialstatisticsupna/GscanStat/f0d34da24d8b2f02e5894f22dd9f152028586525/Data/DataSpain_Cancer.Rdata
      sha256: 00ffc02b8126ee9b986a30f0e952a8d13a2e50c7ee039755c1467931f0fdc83f
spain_published_clusters:
  about: "The two clusters that the authors found in spain_cancer."
  credit: Santafé, Adin and Ugarte 2025
  licence: GPL-3
  files:
    Example2_GscanStat_Spain.Rdata:
      url: https://raw.githubusercontent.com/spatialstatisticsupna/GscanStat/f0d34da24d8b2f02e5894f22dd9f152028586525/R/Example2_GscanStat_Spain.Rdata
      sha256: dd7bd4a96c345540574eb47997247f5c5eadbe981362e720863a566e55b3d825
navarre_basque:
  about: "508 municipalities with simulated counts. Objects: Datos, Carto.MUN."
  credit: Santafé, Adin, Lee and Ugarte 2021
  licence: GPL-3
  files:
    NA_PV_simulatedData.RData:
      url: https://raw.githubusercontent.com/spatialstatisticsupna/DBSC_article/92bad0a80b0a8a43f34e37d1b13019790f1823a8/R/NA_PV_simulatedData.RData
      sha256: 52fe9c009d42523e934e081ecf8cfecc402a3e35ea198120c63df90f3fcbd2d6
spain_municipalities:
  about: "Map of 7,907 Spanish municipalities."
  credit: Adin, Orozco-Acosta and Ugarte, bigDM
  licence: GPL-3
  files:
    Carto_SpainMUN.rda:
      url: https://raw.githubusercontent.com/spatialstatisticsupna/bigDM/180cf77d10ac78198ac43899bae8f67b3c5cfcf3/data/Carto_SpainMUN.rda
      sha256: 8de2821cb475f811bb791a233d57c877c93b2fad04279e737ef8f51ce3cfc6ea
spain_lung_cancer:
  about: "Simulated deaths in those municipalities over 25 years."
  credit: Adin, Orozco-Acosta and Ugarte, bigDM
  licence: GPL-3
  files:
    Data_LungCancer.rda:
      url: https://raw.githubusercontent.com/spatialstatisticsupna/bigDM/180cf77d10ac78198ac43899bae8f67b3c5cfcf3/data/Data_LungCancer.rda
      sha256: 982d6d0f4ac0352c995edfa6381a78643cfbc06bb6abfee0ed6fa8bf1a4a5cf5
ohio_lung_cancer:
  about: "Deaths and population in 88 counties by sex and race, 1968 to 1988."
  credit: Paula Moraga, SpatialEpiApp 0.5; US Census Bureau TIGER 2007 (map)
  licence: GPL-3
  files:
    dataohiocomplete.csv:
      url: https://raw.githubusercontent.com/Paula-Moraga/SpatialEpiApp/a96c21dfbc9ce9467682d33234eaf208d92d6a5e/inst/SpatialEpiApp/data/Ohio/dataohiocomplete.csv
      sha256: ad3d6522befe4e6f8d0d8ad12382e4c9e412f65e3ab58a835e08f9f02806a19b
ohio_counties:
  about: "Map of those counties."
  credit: Paula Moraga, SpatialEpiApp 0.5; US Census Bureau TIGER 2007 (map)
  licence: GPL-3
  files:
    fe_2007_39_county.shp:
      url: https://raw.githubusercontent.com/Paula-Moraga/SpatialEpiApp/a96c21dfbc9ce9467682d33234eaf208d92d6a5e/inst/SpatialEpiApp/data/Ohio/fe_2007_39_county/fe_2007_39_county.shp
      sha256: acad443f015c4d195be37899e1ee397646342a824aeeb9b77f7fdbdaaaaa2e91
    fe_2007_39_county.shx:
      url: https://raw.githubusercontent.com/Paula-Moraga/SpatialEpiApp/a96c21dfbc9ce9467682d33234eaf208d92d6a5e/inst/SpatialEpiApp/data/Ohio/fe_2007_39_county/fe_2007_39_county.shx
      sha256: 3895de5fc9b2c01beaea9d9853d672e25c74f85ca547983606decaa00854ea8a
    fe_2007_39_county.dbf:
      url: https://raw.githubusercontent.com/Paula-Moraga/SpatialEpiApp/a96c21dfbc9ce9467682d33234eaf208d92d6a5e/inst/SpatialEpiApp/data/Ohio/fe_2007_39_county/fe_2007_39_county.dbf
      sha256: 7198af1754908e6b931714c0d51c8e6120e11dd5612feddbf65324a529d1476e
    fe_2007_39_county.prj:
      url: https://raw.githubusercontent.com/Paula-Moraga/SpatialEpiApp/a96c21dfbc9ce9467682d33234eaf208d92d6a5e/inst/SpatialEpiApp/data/Ohio/fe_2007_39_county/fe_2007_39_county.prj
      sha256: 0b9041e921d9ebb43247d314608fe9e38a0b008ee793067fc1806199ea1fb9dd
new_mexico_cases:
  about: "Brain cancer cases, 1973 to 1991, as a SaTScan case file."
  credit: Martin Kulldorff; New Mexico SEER Tumor Registry
  licence: SaTScan's sample data; attribution, notice and share-alike
  files:
    nm.cas:
      url: https://raw.githubusercontent.com/scanstatistics/satscan/0cd87a676fa456144e5d0ddae68953c8ccd444e7/installers/sample_data/nm.cas
      sha256: cc40b3b30c87e011a603ae331e7c0483f00987d712d99f479f4ea73ac6ba867e
new_mexico_population:
  about: "Its population file."
  credit: Martin Kulldorff; New Mexico SEER Tumor Registry
  licence: SaTScan's sample data; attribution, notice and share-alike
  files:
    nm.pop:
      url: https://raw.githubusercontent.com/scanstatistics/satscan/0cd87a676fa456144e5d0ddae68953c8ccd444e7/installers/sample_data/nm.pop
      sha256: 6c15808300e3c75a4160ee4de7208a2ea772e8a961c189319d8e4cbbc8039572
new_mexico_points:
  about: "Its coordinates file."
  credit: Martin Kulldorff; New Mexico SEER Tumor Registry
  licence: SaTScan's sample data; attribution, notice and share-alike
  files:
    nm.geo:
      url: https://raw.githubusercontent.com/scanstatistics/satscan/0cd87a676fa456144e5d0ddae68953c8ccd444e7/installers/sample_data/nm.geo
      sha256: 6eaf13e77aa18d94846a2b373568e805aec1357cefd6e428e1ea415aded6867f
