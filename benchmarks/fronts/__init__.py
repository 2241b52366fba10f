"""Problems with several objectives."""
