"""The works that the docstrings, the comments and the manual cite. A docstring names one by its key."""

_ISMM = "International Symposium on Mathematical Morphology"
_PAMI = "IEEE Transactions on Pattern Analysis and Machine Intelligence"

# By key: the authors, the year, the title, and where it appeared.
WORKS = {
    "Andrew1979": (
        "Andrew",
        1979,
        "Another efficient algorithm for convex hulls in two dimensions",
        "Information Processing Letters 9",
    ),
    "Barber1996": (
        "Barber, Dobkin and Huhdanpaa",
        1996,
        "The quickhull algorithm for convex hulls",
        "ACM Transactions on Mathematical Software 22",
    ),
    "Batcher1968": (
        "Batcher",
        1968,
        "Sorting networks and their applications",
        "AFIPS Spring Joint Computer Conference",
    ),
    "Blin2022": (
        "Blin, Carlinet, Lemaitre, Lacassagne and Géraud",
        2022,
        "Max-tree computation on GPUs",
        "IEEE Transactions on Parallel and Distributed Systems 33",
    ),
    "Breen1996": (
        "Breen and Jones",
        1996,
        "Attribute openings, thinnings, and granulometries",
        "Computer Vision and Image Understanding 64",
    ),
    "Caselles2002": ("Caselles and Monasse", 2002, "Grain filters", "Journal of Mathematical Imaging and Vision 17"),
    "Chan1983": (
        "Chan, Golub and LeVeque",
        1983,
        "Algorithms for computing the sample variance: analysis and recommendations",
        "The American Statistician 37",
    ),
    "Cousty2009": (
        "Cousty, Bertrand, Najman and Couprie",
        2009,
        "Watershed cuts: minimum spanning forests and the drop of water principle",
        f"{_PAMI} 31",
    ),
    "DallaMura2010": (
        "Dalla Mura, Benediktsson, Waske and Bruzzone",
        2010,
        "Morphological attribute profiles for the analysis of very high resolution images",
        "IEEE Transactions on Geoscience and Remote Sensing 48",
    ),
    "Geraud2005": ("Géraud", 2005, "Ruminations on Tarjan's union-find algorithm and connected operators", _ISMM),
    "Geraud2013": (
        "Géraud, Carlinet, Crozet and Najman",
        2013,
        "A quasi-linear algorithm to compute the tree of shapes of nD images",
        _ISMM,
    ),
    "Ghamisi2016": (
        "Ghamisi and others",
        2016,
        "Extinction profiles for the classification of remote sensing data",
        "IEEE Transactions on Geoscience and Remote Sensing 54",
    ),
    "Heijmans2002": (
        "Heijmans and Keshet",
        2002,
        "Inf-semilattice approach to self-dual morphology",
        "Journal of Mathematical Imaging and Vision 17",
    ),
    "Hildebrand1997": (
        "Hildebrand and Rüegsegger",
        1997,
        "A new method for the model-independent assessment of thickness in three-dimensional images",
        "Journal of Microscopy 185",
    ),
    "Hillis1986": ("Hillis and Steele", 1986, "Data parallel algorithms", "Communications of the ACM 29"),
    "Kruskal1956": (
        "Kruskal",
        1956,
        "On the shortest spanning subtree of a graph and the traveling salesman problem",
        "Proceedings of the American Mathematical Society 7",
    ),
    "Legland2007": (
        "Legland, Kiêu and Devaux",
        2007,
        "Computation of Minkowski measures on 2D and 3D binary images",
        "Image Analysis and Stereology 26",
    ),
    "Lesage2006": (
        "Lesage, Darbon and Akgül",
        2006,
        "An efficient algorithm for connected attribute thinnings and thickenings",
        "International Symposium on Visual Computing",
    ),
    "Li1998": (
        "Li and Tam",
        1998,
        "An iterative algorithm for minimum cross entropy thresholding",
        "Pattern Recognition Letters 19",
    ),
    "Maurer2003": (
        "Maurer, Qi and Raghavan",
        2003,
        "A linear time algorithm for computing exact Euclidean distance transforms of binary images "
        "in arbitrary dimensions",
        f"{_PAMI} 25",
    ),
    "Meyer1994": ("Meyer", 1994, "Topographic distance and watershed lines", "Signal Processing 38"),
    "Meyer1998": ("Meyer", 1998, "From connected operators to levelings", _ISMM),
    "Moore2023": (
        "Moore and others",
        2023,
        "OME-Zarr: a cloud-optimized bioimaging file format with international community support",
        "Histochemistry and Cell Biology 160",
    ),
    "Najman2013": (
        "Najman, Cousty and Perret",
        2013,
        "Playing with Kruskal: algorithms for morphological trees in edge-weighted graphs",
        _ISMM,
    ),
    "Otsu1979": (
        "Otsu",
        1979,
        "A threshold selection method from gray-level histograms",
        "IEEE Transactions on Systems, Man, and Cybernetics 9",
    ),
    "Remy2005": ("Remy and Thiel", 2005, "Exact medial axis with Euclidean distance", "Image and Vision Computing 23"),
    "Rosenfeld1966": (
        "Rosenfeld and Pfaltz",
        1966,
        "Sequential operations in digital picture processing",
        "Journal of the ACM 13",
    ),
    "Rosolowsky2008": (
        "Rosolowsky, Pineda, Kauffmann and Goodman",
        2008,
        "Structural analysis of molecular clouds: dendrograms",
        "The Astrophysical Journal 679",
    ),
    "Saito1994": (
        "Saito and Toriwaki",
        1994,
        "New algorithms for Euclidean distance transformation of an n-dimensional digitized picture with applications",
        "Pattern Recognition 27",
    ),
    "Salembier1998": (
        "Salembier, Oliveras and Garrido",
        1998,
        "Antiextensive connected operators for image and sequence processing",
        "IEEE Transactions on Image Processing 7",
    ),
    "Soille2003": (
        "Soille",
        2003,
        "Morphological image analysis: principles and applications",
        "Springer, second edition",
    ),
    "Soille2008": (
        "Soille",
        2008,
        "Constrained connectivity for hierarchical image partitioning and simplification",
        f"{_PAMI} 30",
    ),
    "Sokal1958": (
        "Sokal and Michener",
        1958,
        "A statistical method for evaluating systematic relationships",
        "University of Kansas Science Bulletin 38",
    ),
    "Tarjan1975": ("Tarjan", 1975, "Efficiency of a good but not linear set union algorithm", "Journal of the ACM 22"),
    "Urbach2002": ("Urbach and Wilkinson", 2002, "Shape-only granulometries and grey-scale shape filters", _ISMM),
    "Urbach2007": (
        "Urbach, Roerdink and Wilkinson",
        2007,
        "Connected shape-size pattern spectra for rotation and scale-invariant classification of gray-scale images",
        f"{_PAMI} 29",
    ),
    "Vachier1995": (
        "Vachier and Meyer",
        1995,
        "Extinction value: a new measurement of persistence",
        "IEEE Workshop on Nonlinear Signal and Image Processing",
    ),
    "Walt2014": ("Van der Walt and others", 2014, "scikit-image: image processing in Python", "PeerJ 2"),
    "Oosterom1983": (
        "Van Oosterom and Strackee",
        1983,
        "The solid angle of a plane triangle",
        "IEEE Transactions on Biomedical Engineering 30",
    ),
    "Vincent1993a": (
        "Vincent",
        1993,
        "Morphological grayscale reconstruction in image analysis: applications and efficient algorithms",
        "IEEE Transactions on Image Processing 2",
    ),
    "Vincent1993b": (
        "Vincent",
        1993,
        "Grayscale area openings and closings, their efficient implementation and applications",
        "Workshop on Mathematical Morphology and its Applications to Signal Processing",
    ),
    "Wilkinson2000": (
        "Wilkinson and Roerdink",
        2000,
        "Fast morphological attribute operations using Tarjan's union-find algorithm",
        _ISMM,
    ),
    "Wilkinson2008": (
        "Wilkinson, Gao, Hesselink, Jonker and Meijster",
        2008,
        "Concurrent computation of attribute filters on shared memory parallel machines",
        f"{_PAMI} 30",
    ),
}


def reference(key: str) -> str:
    """One work as an item of a list, in reStructuredText and Markdown alike."""
    authors, year, title, place = WORKS[key]
    return f"- {authors} ({year}).\n  *{title}*.\n  {place}."
