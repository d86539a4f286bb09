"""scikit-learn's two neighbour transformers, on our tree. They need the package's extra `sklearn`."""

try:
    from ._transformers import KNeighborsTransformer, RadiusNeighborsTransformer
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f"{error}. bitskd.sklearn needs: pip install 'bitskd[sklearn]'", name=error.name
    ) from error

__all__ = ["KNeighborsTransformer", "RadiusNeighborsTransformer"]

# Pickles name a class by its module, and must outlive any move of the private ones.
KNeighborsTransformer.__module__ = RadiusNeighborsTransformer.__module__ = __name__
