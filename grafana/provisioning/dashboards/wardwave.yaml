# $WARDWAVE_DASHBOARDS is the folder that holds the dashboards' JSON files.
apiVersion: 1
providers:
  - name: Wardwave
    type: file
    folder: Wardwave
    folderUid: wardwave
    allowUiUpdates: false
    options:
      path: $WARDWAVE_DASHBOARDS
