"""States are independent jobs, which any executor can run."""

from concurrent.futures import ThreadPoolExecutor

from pyscf import gto

import pyscf_edft

mf = (
    gto.M(atom="O 0 0 0; H 0 0.7575 0.5883; H 0 -0.7575 0.5883", basis="6-31g").RKS(xc="pbe0").run()
)
# A ProcessPoolExecutor, or a Dask client's get_executor(), goes in the same place.
with ThreadPoolExecutor(2) as executor:
    print(pyscf_edft.EKSPT2(mf, executor=executor).run(nstates=2).e)
