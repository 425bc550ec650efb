"""The data sets on offer: their files, their credit and their terms."""

import textwrap
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from macrozoo.data.downloads import authors, world_bank
from macrozoo.data.downloads.files import PinnedFile


class DataSet(NamedTuple):
    about: str
    credit: str
    terms: str
    notes: str  # units, and all that is left out or changed
    files: tuple[PinnedFile, ...]
    build: Callable[..., pd.DataFrame]  # from a path for each file, to dates by (country, variable)

    def notice(self) -> str:
        repositories = dict.fromkeys(f"github.com/{file.repository}" for file in self.files)
        facts = {
            "Credit": self.credit,
            "Terms": self.terms,
            "From": ", ".join(repositories),
            "Notes": self.notes,
        }
        return "\n".join(
            textwrap.fill(
                fact, 100, initial_indent=f"{label:8}", subsequent_indent=" " * 8, break_on_hyphens=False
            )
            for label, fact in facts.items()
        )


_GVOL = ("ambropo/GVOL", "1ba1f8ef511c26a6f9019ab7bb1313d0a8b01df8")
_MONITOR = ("mrnobot/economic-indicators_SA", "3e41c4a3eb73f1ff66f17b1113535d570f85c0ee")

_CESA_BIANCHI = PinnedFile(
    "cesa-bianchi.xlsx",
    *_GVOL,
    "DATA.xlsx",
    "ebaf9edb9de6e87a1d1f8d093e2d1b0a16e31ee783fe31beffa16cd1a3fd4570",
)
_CESA_BIANCHI_RESULTS = PinnedFile(
    "cesa-bianchi-results.xlsx",
    *_GVOL,
    "Output/GVOL_RESULTS.xlsx",
    "50478562f0af2081179419f3abb7dd7db05cc25286d77b676dbb35f416496912",
)
_MIRANDA_AGRIPPINO = PinnedFile(
    "miranda-agrippino.xlsx",
    "IoTiFeelo/US-Monetary-Policy-GFC-Replication",
    "8c969d33af6f33e58cbda88e5ae829f3147bd769",
    "GFC_VARdata+WEB.xlsx",
    "0b5897039ef2bd4c5c767e78136a47c191aa53eb325f018885e69c37b3ecad5b",
)
_GVAR = PinnedFile(
    "gvar.xls",
    "franzmohr/bgvars",
    "40f25c7e27fa836a9ce888bc3c348e569474ee61",
    "data-raw/gvar2019/Country Data (1979Q2-2019Q4).xls",
    "5ce1309f31fde0c0cf6f9d18e68ed24e3b956b9f6d1d44adfee53f1e65bc5c84",
)
_MONNET_PUY = PinnedFile(
    "monnet-puy.xls",
    "IgnacioGarron/Vulnerable-Funding-RR2",
    "9ebd70d811b04025daaf309386a2b869f65a6cdb",
    "Data/MonnetPuydata_2020.xls",
    "2f55131e7a80448d367102236eb24f6dcf1e919efcf1d4fc22abf25a37da0572",
)
_MONITOR_CPI = PinnedFile(
    "world-bank-cpi.xlsx",
    *_MONITOR,
    "CPI Price, seas. adj..xlsx",
    "c388b3e94bd08dd7e75a3588aeaa979e1a6ccef402eb0e8f70fe0de5c86acf39",
)
_MONITOR_GDP = PinnedFile(
    "world-bank-gdp.xlsx",
    *_MONITOR,
    "GDP at market prices, constant 2010 LCU, millions, seas. adj..xlsx",
    "964f0896a4e21e563588c9b54714e5a2927ed6e0fe72e989ed0db44d350541b8",
)
_MONITOR_EQUITIES = PinnedFile(
    "world-bank-equities.xlsx",
    *_MONITOR,
    "Stock Markets, US$.xlsx",
    "0737b947dea764b205062e1c998a796006daa3cdddfac09954f6f1570c4b9279",
)
_OECD_CPI = PinnedFile(
    "oecd-cpi.csv",
    "fredbec/uqimf",
    "d10f9690a71b8921a6ca2def8118aa8b48a3a512",
    "oecd_data/oecd_cpi_quarterly.csv",
    "91d977bb82a3a614aa07074bb2dfcd476241d4cc96d2dd21ad482b83f8cb695d",
)
_PINK_SHEET = PinnedFile(
    "world-bank-commodities.xlsx",
    "mjpuma/agricultural-bell-inequality",
    "822fec6356a4730594cf88a4e6d658ca5a59afe1",
    "S/Data/CMO-Historical-Data-Monthly.xlsx",
    "6a1098f593768bb6f5463c431e40ec8a5e0cd1020aa0d06976521dc83957a08e",
)
_GERTLER_KARADI = PinnedFile(
    "gertler-karadi.xlsx",
    "kvasilopoulos/econdata",
    "6bcda71cdf89530321e171057ad2b2a17c7d891f",
    "data-raw/gk2015/gk2015.xlsx",
    "b9ecc8c4ca1415ef63f4c4ea178df94d3ae565d5a52d7ea4f9d3480ec4c000d4",
)

_CESA_BIANCHI_CREDIT = (
    "A. Cesa-Bianchi, M. H. Pesaran and A. Rebucci (2020), Uncertainty and Economic Activity: "
    "A Multicountry Perspective, Review of Financial Studies"
)
_MIRANDA_AGRIPPINO_CREDIT = (
    "S. Miranda-Agrippino and H. Rey (2020), U.S. Monetary Policy and the Global Financial Cycle, "
    "Review of Economic Studies"
)
_GVAR_CREDIT = (
    "K. Mohaddes and M. Raissi (2020), Compilation, Revision and Updating of the Global VAR (GVAR) "
    "Database, 1979Q2-2019Q4, University of Cambridge"
)
_MONITOR_CREDIT = "World Bank, Global Economic Monitor, August 2018"

_GVOL_TERMS = (
    "Cite the paper. The authors' repository is under GPL-3; the statistics keep their publishers' terms."
)
_COPY_TERMS = (
    "Cite the authors. This is a third party's copy, whose licence does not cover the data: "
    "check the authors' and the publishers' terms before passing them on."
)
_WORLD_BANK_TERMS = (
    "CC BY 4.0, under the World Bank's terms for data sets: give credit, and say what you changed. "
    "Series that it takes from others may have terms of their own. This is a third party's copy."
)

DATA_SETS = {
    "cesa-bianchi": DataSet(
        about="growth and equity volatility of 32 countries, 1993Q1-2016Q4",
        credit=_CESA_BIANCHI_CREDIT,
        terms=_GVOL_TERMS,
        notes="growth is 100 times the change in log_gdp. volatility is the log of rv, the realized "
        "volatility at a quarterly rate. These are the data of the published paper, not of the 2017 draft.",
        files=(_CESA_BIANCHI,),
        build=authors.cesa_bianchi,
    ),
    "cesa-bianchi-factors": DataSet(
        about="the real and financial factors that the authors found in those data",
        credit=_CESA_BIANCHI_CREDIT,
        terms=_GVOL_TERMS,
        notes="All four series are standardised.",
        files=(_CESA_BIANCHI_RESULTS,),
        build=authors.cesa_bianchi_factors,
    ),
    "cesa-bianchi-us": DataSet(
        about="the VIX and two other US measures of financial stress, from the same workbook",
        credit=f"{_CESA_BIANCHI_CREDIT}; after the CBOE, Gilchrist and Zakrajsek, and Ludvigson, Ma and Ng",
        terms=_GVOL_TERMS,
        notes="ebp is the excess bond premium, which ends in 2016Q2. financial_uncertainty is the workbook's "
        "LMN. Its column R is left out.",
        files=(_CESA_BIANCHI,),
        build=authors.cesa_bianchi_us,
    ),
    "cesa-bianchi-weights": DataSet(
        about="the 32 countries' GDP at purchasing power parity, for weighted averages",
        credit=_CESA_BIANCHI_CREDIT,
        terms=_GVOL_TERMS,
        notes="Each value is the average over 1993-2016, in international dollars, and is dated 2016Q4.",
        files=(_CESA_BIANCHI,),
        build=authors.cesa_bianchi_weights,
    ),
    "miranda-agrippino": DataSet(
        about="67 monthly series and two policy instruments for a VAR, 1980-2012",
        credit=_MIRANDA_AGRIPPINO_CREDIT,
        terms=_COPY_TERMS,
        notes="The authors have already taken logs of the levels. The instruments are NARRATIVE and FF4. "
        "The workbook's formula errors are missing values.",
        files=(_MIRANDA_AGRIPPINO,),
        build=authors.miranda_agrippino,
    ),
    "miranda-agrippino-factor": DataSet(
        about="the published global factor in risky asset prices, monthly, 1975-2012",
        credit=_MIRANDA_AGRIPPINO_CREDIT,
        terms=_COPY_TERMS,
        notes="The two samples' factors are in levels, on an arbitrary scale.",
        files=(_MIRANDA_AGRIPPINO,),
        build=authors.miranda_agrippino_factor,
    ),
    "gvar": DataSet(
        about="output, inflation, equity prices, exchange and interest rates of 33 countries, 1979Q2-2019Q4",
        credit=_GVAR_CREDIT,
        terms=_COPY_TERMS,
        notes="y, eq and ep are logs of real GDP, equity prices and dollar exchange rates. Dp, r and lr are "
        "inflation and short and long rates, as fractions a quarter. Trade-weighted averages are left out.",
        files=(_GVAR,),
        build=authors.gvar,
    ),
    "gvar-commodities": DataSet(
        about="that database's prices of oil, raw materials and metals",
        credit=_GVAR_CREDIT,
        terms=_COPY_TERMS,
        notes="These are logs of dollar prices.",
        files=(_GVAR,),
        build=authors.gvar_commodities,
    ),
    "monnet-puy": DataSet(
        about="GDP, prices, credit, share prices and bond yields of 49 countries, 1950Q1-2019Q4",
        credit="E. Monnet and D. Puy (2019), One Ring to Rule Them All? New Evidence on World Cycles, "
        "IMF Working Paper 19/202; from the IMF's International Financial Statistics",
        terms=_COPY_TERMS,
        notes="Levels, with long_rate in percent a year. Only gdp is real. Not every country has every "
        "variable. Four zeros in Spain's share_price are taken as missing.",
        files=(_MONNET_PUY,),
        build=authors.monnet_puy,
    ),
    "wu": DataSet(
        about="inflation and growth of the 34 countries of Wu (2022), 1995Q2-2018Q1",
        credit=f"{_MONITOR_CREDIT}; Australia's CPI from the OECD (both adapted)",
        terms=f"{_WORLD_BANK_TERMS} The OECD also asks for credit.",
        notes="The paper's countries and sample, but not the author's own file. Both variables are 400 times "
        "log differences, of quarterly means for the CPI. Only Australia's CPI is not seasonally adjusted. "
        "Turkey's growth in 1997Q4 looks like a break in the source.",
        files=(_MONITOR_CPI, _MONITOR_GDP, _OECD_CPI),
        build=world_bank.wu,
    ),
    "equities": DataSet(
        about="dollar equity indices of 79 countries by region, monthly, 1990-2018",
        credit=f"{_MONITOR_CREDIT} (adapted)",
        terms=_WORLD_BANK_TERMS,
        notes="Monthly averages, with a region of our choosing in place of the country. Three group averages "
        "and the unfinished month 2018-08 are left out. Five zeros for VEN are taken as missing. "
        "IRN, NGA, RUS and VEN each lose over 70% in some month.",
        files=(_MONITOR_EQUITIES,),
        build=world_bank.equities,
    ),
    "commodities": DataSet(
        about="71 dollar prices of commodities, monthly, 1960-2025",
        credit="World Bank, Commodity Price Data (the Pink Sheet), September 2025",
        terms=_WORLD_BANK_TERMS,
        notes="Monthly averages, under the country 'commodities'. crude_oil_average, natural_gas_index and "
        "tea_avg_3_auctions combine other series. Many early prices stand still for months.",
        files=(_PINK_SHEET,),
        build=world_bank.commodities,
    ),
    "gertler-karadi": DataSet(
        about="12 monthly US series and five policy surprises, 1979-2012",
        credit="M. Gertler and P. Karadi (2015), Monetary Policy Surprises, Credit Costs, and Economic "
        "Activity, American Economic Journal: Macroeconomics",
        terms=_COPY_TERMS,
        notes="logcpi and logip are 100 times logs, and the rest are in percent. The surprises' names end in "
        "_tc. The workbook's mark 123456789 is taken as missing.",
        files=(_GERTLER_KARADI,),
        build=authors.gertler_karadi,
    ),
}
