"""The works that reports cite."""

BATES = "Bates, Mächler, Bolker and Walker (2015), Journal of Statistical Software 67(1)."
BENOIT = "Benoît et al. (2015), ICES Journal of Marine Science 72:1834–1847."
BREEN = (
    "Breen and Catchpole, eds (2021), ICES Cooperative Research Report 351, "
    "doi:10.17895/ices.pub.8006."
)
CAMPBELL = (
    "Campbell, Driggers, Sauls and Walter (2014), Fishery Bulletin 112:283–296, "
    "doi:10.7755/FB.112.4.5."
)
HYMAN = (
    "Hyman, Ramsay, Wilms and Frazer (2026), Frontiers in Marine Science 13:1743605, "
    "doi:10.3389/fmars.2026.1743605."
)
HYMAN_JOINT = "Hyman et al. (2026), ICES Journal of Marine Science 83(11), fsag218."
SAULS = "Sauls (2014), Fisheries Research 150:18–27."
SHERTZER = "Shertzer et al. (2018), Endangered Species Research 35:15–22."
STAN = "Stan Development Team, Stan Reference Manual, mc-stan.org."
THERNEAU = "Therneau and Grambsch (2000), Modeling Survival Data, Springer."
VEHTARI = "Vehtari, Gelman and Gabry (2017), Statistics and Computing 27:1413–1432."
VIECHTBAUER = "Viechtbauer (2010), Journal of Statistical Software 36(3)."
