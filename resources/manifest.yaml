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
new_york_leukaemia:
  about: "Leukaemia in 281 tracts of upstate New York, and 11 waste sites. Objects: NY8, TCE."
  credit: Waller and Gotway 2004; Gómez-Rubio et al., DClusterm 1.0-2
  licence: GPL-3
  files:
    NY8.RData:
      url: https://raw.githubusercontent.com/cran/DClusterm/c3a7f6852b02fc97abec44877cd708b0bc692a4f/data/NY8.RData
      sha256: df29b558b18a7b5f70ee4581a69399036d879f75fdfb23d3ac671d3970fe813b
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
poland_counties:
  about: Map of 380 Polish counties.
  credit: GUGiK (map), Statistics Poland GUS (table); Kopczewska (ed.) 2020
  licence: no licence file; README calls the maps open data from GUGiK
  files:
    powiaty.gpkg:
      url: https://raw.githubusercontent.com/rsbivand/kk_spatial_book/603a128e5c6a16678c94c1f87c548fca9173dc59/powiaty.gpkg
      sha256: c210b34a2906ffd921f3a19a811e6afea2a49d8a6b2779bed7bed507bf184df0
poland_population:
  about: Their population (XA06), 2006 to 2017.
  credit: GUGiK (map), Statistics Poland GUS (table); Kopczewska (ed.) 2020
  licence: no licence file; README calls the maps open data from GUGiK
  files:
    data_nts4_2019.csv:
      url: https://raw.githubusercontent.com/rsbivand/kk_spatial_book/603a128e5c6a16678c94c1f87c548fca9173dc59/data_nts4_2019.csv
      sha256: e21c54787e377498651312ef5f403aa277e2f1a0c7d07f5585ab4606333db773
rivers:
  about: Rivers of the world, the Vistula among them.
  credit: Natural Earth; Martyn Afford
  licence: CC0 1.0
  files:
    ne_50m_rivers_lake_centerlines.json:
      url: https://raw.githubusercontent.com/martynafford/natural-earth-geojson/0b9a6ceb0a7032713abd9460ac1e995a9c60cd1e/50m/physical/ne_50m_rivers_lake_centerlines.json
      sha256: 8878c9b0dcf10c92b631408f92b599b320517561a3cc83f40e2024050255af5f
france_departements:
  about: Map of 96 French departements.
  credit: IGN Admin Express COG 2018, INSEE; Gregoire David
  licence: Licence Ouverte (Etalab), per README
  files:
    departements-version-simplifiee.geojson:
      url: https://raw.githubusercontent.com/gregoiredavid/france-geojson/5d34ee6d0140c29f785fdb047d9329f1aab58833/departements-version-simplifiee.geojson
      sha256: c08a1ad48299763b50ef649f05a911c1021500c94719a1aa22a9d06191e43fc3
leukaemia_patients:
  about: Survival of 1,043 adults with acute myeloid leukaemia in north-west England.
  credit: Henderson, Shimakura & Gorst 2002; Zhou & Hanson, spBayesSurv 1.1.9
  licence: GPL (>= 2)
  files:
    LeukSurv.rda:
      url: https://raw.githubusercontent.com/cran/spBayesSurv/0ba5f734e923d45772fbc6549097a4b84f8d5871/data/LeukSurv.rda
      sha256: 525bea4cdb93a436d4cbb1e9bbb7edb12cdc96ed8300f8ca0b614078a1e8f7e7
leukaemia_districts:
  about: Map of their 24 districts.
  credit: Henderson, Shimakura & Gorst 2002; Zhou & Hanson, spBayesSurv 1.1.9
  licence: GPL (>= 2)
  files:
    nwengland.bnd:
      url: https://raw.githubusercontent.com/cran/spBayesSurv/0ba5f734e923d45772fbc6549097a4b84f8d5871/inst/otherdata/nwengland.bnd
      sha256: 3e6e8cddaacb7a44e4adcb748e251e9172924c9ccad838a4646327cd8c2ee042
