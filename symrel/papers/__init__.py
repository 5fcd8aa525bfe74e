"""The examples and tables of the five source papers, recomputed. Private: run `symrel reproduce`."""

PAPERS = {
    "dong": "Dong, Chen, Cho and Kwon: Simulation of Fuzzy Reliability Indexes",
    "wang-liu": "Wang and Liu: Fuzzy Reliability Using a Discrete Stress-Strength Interference Model",
    "eryilmaz-tutuncu": "Eryilmaz and Tütüncü: Stress strength reliability in the presence of fuzziness",
    "general-interference": "The General Interference Model in the Fuzzy Reliability Analysis of Systems",
    "wear": "Fuzzy reliability of wear, Int. J. Math. Eng. Manag. Sci. 1(1), 34-40, 2016",
}
